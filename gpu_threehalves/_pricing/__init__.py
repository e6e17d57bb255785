"""The public functions that price, and their results."""
