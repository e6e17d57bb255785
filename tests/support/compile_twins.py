"""Fills the cache of CPU kernels, so that the test processes do not each compile the same ones."""

from gpu_threehalves._backends.cpu import loader
from gpu_threehalves._backends.sources import kernel_units

if __name__ == "__main__":
    for unit in kernel_units():
        loader.object_code(unit, unit.precision)
