"""Numba twins of the kernels, with the same file, function and parameter names as in kernels/."""
