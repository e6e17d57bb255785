"""Allowed and default values of options. The command line's help reads them without loading NumPy."""

BACKENDS = ("auto", "cpu", "cuda")
METHODS = ("interpolated", "direct", "paper")
SAMPLERS = ("sobol", "pseudo")
KINDS = ("call", "put")

DEFAULT_PATHS = 2**16
DEFAULT_MAX_PATHS = 2**28
DEFAULT_REPLICATES = 32
