"""From market quotes to a model."""
