"""Allowed and default values of options. The command line's help reads them without loading NumPy."""

BACKENDS = ("auto", "cpu", "cuda")
METHODS = ("interpolated", "direct", "paper")
SAMPLERS = ("sobol", "pseudo")
KINDS = ("call", "put")
AVERAGES = ("arithmetic", "geometric")
STYLES = ("down-and-out", "down-and-in", "up-and-out", "up-and-in")
TERMS = ("type", "kind", "strike", "maturity", "dates", "times", "barrier", "style", "average")
PARAMETERS = ("spot", "v0", "kappa", "theta", "epsilon", "rho", "rate", "dividend")

DEFAULT_PATHS = 2**16
DEFAULT_MAX_PATHS = 2**28
DEFAULT_REPLICATES = 32
