"""Compiled code that runs only on the host, each in a module of its own name. kernels/host.cuh declares it."""
