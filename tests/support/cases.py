"""Reference values, and small helpers.

Each file of reference values says under "about" how they were worked out. In reference.json, "paper" is the model of
Baldeaux (2012), and "ps2" to "ps5" are those of Kouarfate, Kouritzin and MacKay (arXiv 2009.09058).
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import gpu_threehalves as th
from gpu_threehalves._model import from_plain

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
MODELS = {name: th.Model(**fields) for name, fields in REFERENCE["models"].items()}
PAPER, PS2, PS5, WILD = (MODELS[name] for name in ("paper", "ps2", "ps5", "infinite_variance"))
EXTENDED = json.loads(Path(__file__).with_name("reference_extended.json").read_text())
EXTENDED_MODELS = {name: from_plain(fields) for name, fields in EXTENDED["models"].items()}
EQUITY, NEGATIVE, LOWEST, CURVES, JUMPS, EVERYTHING = EXTENDED_MODELS.values()
FITTED = json.loads(Path(__file__).with_name("reference_fitted.json").read_text())
FITTED_MODELS = {name: from_plain(fields) for name, fields in FITTED["models"].items()}
# The second has nu = 0.1, the third rho = -0.99 and a clock, and the last a day that counts as 25.
SPX_2023, SPX_2026, STEEP, EARNINGS = FITTED_MODELS.values()
FLAT = th.Model(spot=100, v0=0.04, kappa=1, theta=0.04, epsilon=0, rho=0)  # Black-Scholes at 20%
MONTHS, DAYS = np.arange(1, 13) / 12, np.arange(1, 253) / 252
PLAIN = {"sampler": "pseudo", "conditional": False, "control": False}
FIELDS = ("spot", "variance", "integrated_variance")

ignore_thin_payoffs = pytest.mark.filterwarnings("ignore:few or no paths")
changed = dataclasses.replace


def with_jumps(intensity, mean, volatility, model=JUMPS):
    return changed(model, jumps=th.Jumps(intensity=intensity, mean=mean, volatility=volatility))


def each(section, reference=REFERENCE):
    cases = reference[section]
    names = [f"{case['model']}-{case.get('maturity', case.get('dt')):.3g}" for case in cases]
    return pytest.mark.parametrize("case", cases, ids=names)


def assert_agrees(estimate, truth, truth_error=0.0, largest_error=np.inf):
    """Within 4.5 standard errors, which must themselves be small enough to mean something."""
    error = np.hypot(estimate.stderr, truth_error)
    assert np.all(np.abs(estimate.value - truth) <= 4.5 * error), (estimate.value, truth, error)
    assert np.all(error <= largest_error), error


def assert_mean(sample, truth):
    assert abs(sample.mean() - truth) <= 4.5 * sample.std() / np.sqrt(sample.size), (sample.mean(), truth)


def assert_same_paths(a, b, rtol=0.0):
    for name in FIELDS:
        np.testing.assert_allclose(getattr(a.to_numpy(), name), getattr(b.to_numpy(), name), rtol=rtol, equal_nan=False)


def black(forward, strike, variance, side=1):
    d = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    return side * (forward * ndtr(side * d) - strike * ndtr(side * (d - np.sqrt(variance))))


def black_above(spot, strike, barrier, variance):
    """A call that pays only if it ends above a barrier, which is above its strike."""
    ends_above = ndtr(np.log(spot / barrier) / variance**0.5 - variance**0.5 / 2)
    return black(spot, barrier, variance) + (barrier - strike) * ends_above


def book_of_everything(spot=100.0):
    strikes, dates = spot * np.array([0.9, 1.0, 1.1]), MONTHS[2::3]
    return [
        th.European(strike=strikes, maturity=1),
        th.Digital(strike=strikes, maturity=0.5, kind="put"),
        th.Asian(strike=strikes, times=dates),
        th.Asian(strike=spot, times=dates[::2], kind="put", average="geometric"),
        th.Barrier(strike=strikes, times=dates, barrier=0.85 * spot, style="down-and-out"),
        th.Barrier(strike=spot, times=dates, barrier=1.1 * spot, style="up-and-in", kind="put"),
        th.Lookback(strike=strikes, times=dates),
        th.Lookback(times=dates, kind="put"),
        th.VarianceSwap(times=dates, strike=[0.05, 0.1]),
        th.VarianceSwap(maturity=1),
        th.VolatilitySwap(times=dates),
        th.VarianceOption(maturity=1, strike=0.08),
        th.VixFuture(maturity=0.25),
        th.VixOption(maturity=0.25, strike=[25, 30]),
        th.Payoff(times=dates, function=lambda paths: np.sqrt(paths.spot).sum(axis=1)),
    ]
