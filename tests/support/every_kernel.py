"""Runs every kernel through the stand-in, at sizes that are no multiple of the block, and prints their names."""

import sys

import numpy as np

import gpu_threehalves as th
from support import fake_cupy
from support.cases import MONTHS, PAPER, PS2, PS5, book_of_everything, changed

if __name__ == "__main__":
    sys.modules["cupy"] = fake_cupy
    for method in ("interpolated", "direct", "paper"):
        engine = th.Engine(backend="cuda", method=method, tolerance=1e-5, batch_size=131)
        for sampler in ("pseudo", "sobol"):
            th.simulate(PAPER, [0, 0.1, 1], 141, seed=1, sampler=sampler, engine=engine)
            th.price(
                PS5,
                th.European(strike=[90, 100], maturity=5),
                100,
                seed=1,
                sampler=sampler,
                replicates=25,
                engine=engine,
            )
        th.IntegratedVariance(PS5, [0.06, 1e-3], 0.1, 0.1, engine=engine).ppf([[0], [1e-300], [0.5], [1]])
    for sampler in ("pseudo", "sobol"):
        engine = th.Engine(backend="cuda", tolerance=1e-5)
        th.price(PS5, book_of_everything(), 503, seed=1, sampler=sampler, replicates=3, engine=engine)
    th.greeks(PS2, th.Barrier(strike=100, times=[0, 0.3, 0.5], barrier=80), 99, seed=1, replicates=3, engine=engine)
    th.price(changed(PS5, rate=0.05), th.Bermudan(strike=100, times=[0, 0.5, 1], kind="put"), 99, seed=1, engine=engine)
    th.price(PS5, th.Timer(strike=100, budget=0.02, times=MONTHS), 99, seed=1, engine=engine)
    th.price(PS5, th.Asian(strike=[90, 100], times=MONTHS), 99, seed=1, engine=engine)
    for method in ("interpolated", "direct"):
        engine = th.Engine(backend="cuda", method=method, tolerance=1e-5)
        for intensity in (0.1, 90):
            model = changed(PS5, jumps=th.Jumps(intensity=intensity, mean=-0.01, volatility=0.02))
            book = [th.VarianceOption(strike=0.1, maturity=1), th.Asian(strike=100, times=[0.5, 1])]
            th.price(model, book, 99, seed=1, replicates=3, engine=engine)
    engine = th.Engine(backend="cuda", precision="single", tolerance=1e-5)
    for sampler in ("pseudo", "sobol"):
        th.simulate(model, [0, 0.1, 1], 141, seed=1, sampler=sampler, engine=engine, v0=np.linspace(0.01, 1, 141))
        th.price(model, book_of_everything(), 503, seed=1, sampler=sampler, replicates=3, engine=engine)
    th.IntegratedVariance(PS5, [0.06, 1e-3], 0.1, 0.1, engine=engine).ppf([[0], [1e-300], [0.5], [1]])
    for precision in ("double", "single"):
        engine, names = (
            th.Engine(backend="cuda", precision=precision, tolerance=1e-4),
            ["v0", "kappa", "theta", "epsilon", "rho"],
        )
        for times in ([0, 0.1, 1], [0.1]):
            th.simulate(changed(model, rho=-0.7), times, 141, seed=1, sampler="sobol", engine=engine, derivatives=names)
    print(*{launch.name for launch in fake_cupy.state.launches if not launch.name.startswith("cupy_")})
