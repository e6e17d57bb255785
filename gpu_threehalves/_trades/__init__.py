"""Trades as a desk keeps them: their types, schedules, calendars and histories, and the books that hold them."""
