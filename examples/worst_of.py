"""A put on the worse of two assets, from correlated normals.

Each asset's own law is exact on any dates. Their joint law is not: correlating the normals of whole steps only
approximates correlated Brownian motions, so the price settles as steps are added. Nor is `CORRELATION` that of the
returns, which is lower, and far lower on fitted models, whose variances and jumps move apart.
"""

import numpy as np

import gpu_threehalves as th

FIRST = th.Model(spot=1, v0=0.06, kappa=20, theta=0.2, epsilon=8, rho=-0.7)
SECOND = th.Model(spot=1, v0=0.04, kappa=15, theta=0.1, epsilon=6, rho=-0.5)
CORRELATION, YEARS, PATHS = 0.8, 1.0, 2**16


def worst_of(steps: int, seed: int = 1) -> tuple[float, float, float]:
    """The put's value at a strike of 1, its standard error, and the correlation of the two log returns."""
    times = YEARS * np.arange(1, steps + 1) / steps
    common, separate = np.random.default_rng(seed).standard_normal((2, PATHS, steps, 4), dtype=np.float32)
    normals = common, CORRELATION * common + (1 - CORRELATION**2) ** 0.5 * separate
    runs = [th.simulate(model, times, PATHS, normals=z) for model, z in zip((FIRST, SECOND), normals, strict=True)]
    ends = np.array([paths.to_numpy().spot[:, -1] for paths in runs])
    # Each asset's own put has a formula, and so serves as a control variate.
    puts = [th.analytic_price(model, th.European(strike=1, maturity=YEARS, kind="put")) for model in (FIRST, SECOND)]
    payoffs = np.maximum(1 - ends.min(axis=0), 0) - 0.6 * (np.maximum(1 - ends, 0).sum(axis=0) - sum(puts))
    return payoffs.mean(), payoffs.std() / PATHS**0.5, np.corrcoef(np.log(ends))[0, 1]


if __name__ == "__main__":
    for steps in (1, 4, 16, 32, 64):
        value, error, correlation = worst_of(steps)
        print(f"{steps:2} steps: {value:.4f} +- {error:.4f}; the returns have a correlation of {correlation:.2f}")
