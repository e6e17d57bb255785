"""Random models of the kind that calibration gives, and comparisons on them that say what they could detect.

THREEHALVES_TEST_MODELS sets how many are drawn: 3 by default, and 40 or more for a long run.
"""

import os

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._estimators import estimator_for
from gpu_threehalves._formulas.volatility_shifts import term_structure
from gpu_threehalves._model import bumped, forward
from gpu_threehalves._sensitivities.catalogue import GREEKS

from .cases import changed

CASES = range(max(int(os.environ.get("THREEHALVES_TEST_MODELS", 3)), 3))
MOST_ERRORS = 5.5  # a t with 31 degrees of freedom passes it once in 200,000 figures
NOTHING = 1e-6  # a figure that is smaller is 0 by its nature, as a VIX future's delta is


def drawn(case):
    """A model, a maturity from one day to ten years, and a strike within a deviation of the forward."""
    random = np.random.default_rng(case)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def jagged(level, swing):
        times = np.append(np.cumsum(random.integers(1, 5, 6)) / 365, [0.25, 1, 3])
        return th.Curve(times, level + swing * random.uniform(-1, 1, times.size) / np.arange(1, times.size + 1))

    nu, v0, reversion = [0.1, between(0.1, 3)][case % 3 > 0], between(0.01, 0.1), between(1, 8)
    epsilon = between(1, 10) / v0**0.5
    kappa = (nu - 1) * epsilon**2 / 2
    theta = jagged(reversion / kappa, 10 / abs(kappa)) if case % 2 else reversion / kappa
    jumps = th.Jumps(intensity=between(0.1, 2), mean=-between(0.02, 0.35), volatility=between(0.03, 0.3))
    model = th.Model(
        spot=100,
        v0=v0,
        kappa=kappa,
        theta=theta,
        epsilon=epsilon,
        rho=[-0.99, random.uniform(-0.99, -0.3)][case % 4 != 1],
        rate=jagged(0.04, 0.02),
        dividend=jagged(0.01, 0.12),
        jumps=None if case % 5 == 4 else jumps,
        clock=None if case % 3 == 2 else jagged(1, 0.9),
    )
    years = [1.0, 1 / 365, 10.0][case] if case < 3 else between(1 / 365, 10)
    return model, years, float(forward(model, years) * np.exp(random.uniform(-1, 1) * (v0 * years) ** 0.5))


def figures(model, contract, seed, n_paths=2**15, **options):
    return th.greeks(model, contract, n_paths, seed=seed, **options).to_dict()


def assert_consistent(pair_in, detects, of_price=0.01, **of_small_greeks):
    """Compare the two sets of figures that `pair_in` gives for each case.

    They must agree in every case. That says nothing where their errors are large, so each figure must also be sharp in
    some case: an error of the share `detects` in a Greek, or `of_price` in the price, would have failed there.
    Keywords give larger shares for Greeks that are small beside their noise.
    """
    sharpest = {}
    for case in CASES:
        expected, found = pair_in(case)
        for name in found.keys() & expected.keys():
            a, b = expected[name], found[name]
            allowed = MOST_ERRORS * np.hypot(a["stderr"], b["stderr"]) + 1e-12
            assert abs(a["value"] - b["value"]) <= allowed, f"{name} disagrees in case {case}: {a} and {b}"
            size = max(abs(a["value"]), abs(b["value"]))
            share = allowed / size if size > NOTHING else allowed / NOTHING * detects
            sharpest[name] = min(sharpest.get(name, np.inf), share)
    shares = {"price": of_price, **of_small_greeks}
    blunt = {name: share for name, share in sharpest.items() if share > shares.get(name, detects)}
    assert sharpest and not blunt, f"too blunt: the least errors that could be detected are the shares {blunt}"


def one_day_later(model, contract, h):
    """Within the first piece of every curve, where `after` is exact."""
    left = contract.maturity - h
    share = left / contract.maturity if isinstance(contract, th.VarianceSwap) else 1  # it realises nothing meanwhile
    return share * th.analytic_price(model._after(h), changed(contract, maturity=left))


def differenced(model, contract):
    """Each Greek from the formula, with the change from a bump twice as wide as its error."""
    years, price = contract.maturity, th.analytic_price(model, contract)
    deviation, nu = (model.v0 * years) ** 0.5, 1 + 2 * model.kappa / model.epsilon**2
    scales = {
        "delta": 100 * min(deviation, 0.3),
        "v0": model.v0,
        "kappa": nu * model.epsilon**2,
        "theta": 1 / abs(model.kappa),
        "epsilon": model.epsilon * min(nu, 1),
        "rho": 1 + model.rho,
        "rate": deviation / years,
        "time_decay": min(years, 0.02),
        "jump_intensity": 0.1,
        "vega": model.v0**0.5,
    }
    scales |= {"gamma": 3 * scales["delta"], "dividend": scales["rate"], "jump_mean": 0.1, "jump_volatility": 0.1}

    def slope(name, h):
        if name == "time_decay":
            return (one_day_later(model, contract, h) - one_day_later(model, contract, -h)) / (2 * h)
        if name == "vega":
            term = term_structure(model, estimator_for(contract).horizons)
            return (th.analytic_price(term.shifted(h), contract) - th.analytic_price(term.shifted(-h), contract)) / (
                2 * h
            )
        moved = "spot" if name in ("delta", "gamma") else name
        up, down = (th.analytic_price(bumped(model, **{moved: step}), contract) for step in (h, -h))
        return (up - 2 * price + down) / h**2 if name == "gamma" else (up - down) / (2 * h)

    found = {"price": {"value": price, "stderr": 1e-10}}
    for name, scale in scales.items():
        if model.jumps or not GREEKS[name].needs_jumps:
            narrow, wide = (slope(name, share * scale) for share in (5e-4, 1e-3))
            rounding = 1e-12 * max(price, 1) / (5e-4 * scale) ** (1 + (name == "gamma"))
            found[name] = {"value": (4 * narrow - wide) / 3, "stderr": abs(narrow - wide) / 10 + rounding}
    return found
