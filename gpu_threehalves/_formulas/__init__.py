"""Expectations that need no simulation. All are undiscounted."""
