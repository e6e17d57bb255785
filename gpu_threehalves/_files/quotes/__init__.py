"""Option chains: from a file to clean quotes."""
