"""The audit of the error bars: random trades on random models, each against its exact value. `make audit` runs it."""
