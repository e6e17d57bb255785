"""Books: tables with one position a row."""
