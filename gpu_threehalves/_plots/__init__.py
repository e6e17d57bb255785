"""Pictures, with the extra `plot`."""
