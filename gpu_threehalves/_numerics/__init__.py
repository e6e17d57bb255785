"""Tabulated special functions for any backend, and slow references to check them by."""
