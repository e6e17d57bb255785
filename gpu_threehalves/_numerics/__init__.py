"""Tabulated special functions, for any backend."""
