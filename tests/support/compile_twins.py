"""Fills the cache of CPU kernels on all cores, so that the test processes do not each compile the same ones."""

from concurrent.futures import ProcessPoolExecutor

from gpu_threehalves._backends.cpu import loader
from gpu_threehalves._backends.sources import host_signatures, signatures


def compile_twin(signature):
    loader.load(signature)


if __name__ == "__main__":
    every = [*signatures().values(), *host_signatures().values()]
    slowest_first = sorted(every, key=lambda signature: signature.module != "paths")
    with ProcessPoolExecutor(4) as pool:
        list(pool.map(compile_twin, slowest_first))
