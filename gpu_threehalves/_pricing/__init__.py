"""Prices and Greeks: planning a run, summing its batches, and reporting estimates with honest errors."""
