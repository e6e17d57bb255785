"""What the variance reductions gain, and what the paper's literal method loses."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gpu_threehalves as th

from .common import CALLS, DAYS, MODELS, MONTHS, PLAIN, TEXTBOOK_AND_FITTED, Measure, ratio

_CONTRACTS: dict[str, Any] = {
    "European": th.European(strike=100, maturity=1),
    "Digital": th.Digital(strike=100, maturity=1),
    "Asian, arithmetic": th.Asian(strike=100, times=MONTHS),
    "Asian, geometric": th.Asian(strike=100, times=MONTHS, average="geometric"),
    "Barrier, down-and-out at 85": th.Barrier(strike=100, times=MONTHS, barrier=85),
    "Lookback, fixed": th.Lookback(strike=100, times=MONTHS),
    "Lookback, floating": th.Lookback(times=MONTHS),
    "VarianceSwap, discrete": th.VarianceSwap(times=MONTHS),
    "VarianceSwap, continuous": th.VarianceSwap(maturity=1),
    "VolatilitySwap, discrete": th.VolatilitySwap(times=MONTHS),
    "VolatilitySwap, continuous": th.VolatilitySwap(maturity=1),
    "VarianceOption, discrete": th.VarianceOption(strike=0.13, times=MONTHS),
    "VarianceOption, continuous": th.VarianceOption(strike=0.13, maturity=1),
    "VixFuture": th.VixFuture(maturity=1),
    "VixOption": th.VixOption(strike=40, maturity=1),
    "Payoff, the range of S": th.Payoff(times=MONTHS, function=lambda p: p.spot.max(axis=1) - p.spot.min(axis=1)),
}


def variance_reduction() -> Iterator[Measure]:
    model, call = MODELS["paper"], CALLS["paper"]
    values = np.array([th.price(model, call, 7680, seed=seed, replicates=30).value for seed in range(200)])
    error = float(np.sqrt(np.mean((values - th.analytic_price(model, call)) ** 2)))
    yield Measure("times below the paper's error at 7,680 paths", 0.000462 / error, 10, detail=f"RMSE {error:.2g}")
    for name, contract in _CONTRACTS.items():
        plain = th.price(MODELS["ps5"], contract, 2**16, seed=0, **PLAIN).stderr
        spread = np.var([th.price(MODELS["ps5"], contract, 2**16, seed=seed).value for seed in range(100)], ddof=1)
        yield Measure(
            f"times less variance: {name}", float(plain**2 / spread), 100 if name == "Asian, arithmetic" else None
        )


_DAILY: dict[str, tuple[th.Contract, float | None]] = {
    "Asian": (th.Asian(strike=100, times=DAYS), 250),
    "down-and-out call at 85": (th.Barrier(strike=100, times=DAYS, barrier=85), 120),
    "down-and-in put at 80": (th.Barrier(strike=100, times=DAYS, barrier=80, kind="put", style="down-and-in"), 30),
    "up-and-out call at 130": (th.Barrier(strike=100, times=DAYS, barrier=130, style="up-and-out"), None),
    "lookback call": (th.Lookback(strike=100, times=DAYS), None),
    "variance swap": (th.VarianceSwap(times=DAYS), 50),
    "autocallable": (th.Autocallable(times=DAYS, initial=100, trigger=110, coupon=0.1 / 252, protection=75), 20),
    "autocallable on 8 quarters": (
        th.Autocallable(times=np.arange(1, 9) / 4, initial=100, trigger=100, coupon=0.02, protection=70),
        20,
    ),
}


def _gain(model: th.Model, contract: th.Contract, other: dict[str, Any]) -> float:
    """Variance times time, with the `other` options over that with the defaults. The tests hold errors to be honest."""
    ours: Any = partial(th.price, model, contract, 2**16)
    theirs = partial(ours, **other)
    variance, other_variance = (np.mean([side(seed=seed).stderr ** 2 for seed in range(4)]) for side in (ours, theirs))
    return float(other_variance / variance / ratio(partial(ours, seed=0), partial(theirs, seed=0), rounds=3)[0])


def daily_dates() -> Iterator[Measure]:
    for name, (contract, target) in _DAILY.items():
        for label, model in TEXTBOOK_AND_FITTED.items():
            if th.price(model, contract, 2**12, seed=1).n_paths:  # a swap with rare bursts takes its formula
                yield Measure(f"gain: {name}, {label}", _gain(model, contract, PLAIN), target)


def against_sobol_alone() -> Iterator[Measure]:
    for name, contract in _CONTRACTS.items():
        gains = [_gain(model, contract, {**PLAIN, "sampler": "sobol"}) for model in TEXTBOOK_AND_FITTED.values()]
        yield Measure(f"least gain over Sobol points alone: {name}", min(gains), 1, detail=f"most {max(gains):.3g}")


def paper_method_bias() -> Iterator[Measure]:
    """The same Sobol points through both methods, so that nearly all noise cancels."""
    for name, maturity in [("paper", 1), ("paper", 1 / 252), ("ps2", 0.5), ("ps2", 1 / 12)]:
        model, engine = MODELS[name], th.Engine(method="paper")
        put = th.European(strike=model.spot, maturity=maturity, kind="put")
        differences = [
            th.price(model, put, 2**14, seed=seed, control=False, engine=engine).value
            - th.price(model, put, 2**14, seed=seed, control=False).value
            for seed in range(12)
        ]
        law, u = th.IntegratedVariance(model, model.v0, model.v0, maturity), np.linspace(0, 1, 4001)[1:-1]
        literal = th.IntegratedVariance(model, model.v0, model.v0, maturity, engine=engine).ppf(u)
        stderr, u_error = np.std(differences, ddof=1) / 12**0.5 / model.spot, np.abs(law.cdf(literal) - u).max()
        detail = f"+- {stderr:.1g}; u-error {u_error:.2g}"
        yield Measure(
            f'bias of method="paper" / spot: {name}, maturity {maturity:.3g}',
            float(np.mean(differences)) / model.spot,
            detail=detail,
        )
