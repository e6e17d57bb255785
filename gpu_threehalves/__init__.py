"""Exact simulation of the 3/2 stochastic-volatility model, on NVIDIA GPUs or CPUs.

The public names are listed in ``__init__.pyi``. Each is imported on first use.
"""

import lazy_loader as _lazy_loader

from ._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
