"""What gradient descent needs: paths' derivatives, prices on many models, and formulas in many states."""

import dataclasses
import gc
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._sampling import plans, table

from .audit.draws import Dice, fitted_model
from .common import DAYS, MONTHS, ONE_THREAD, SINGLE, TEXTBOOK_AND_FITTED, Measure, ratio, seconds

_FIVE = ["v0", "kappa", "theta", "epsilon", "rho"]
_BARRIER = th.Barrier(strike=100, times=MONTHS, barrier=85)


def derivatives() -> Iterator[Measure]:
    for name, model in TEXTBOOK_AND_FITTED.items():
        for engine in (ONE_THREAD, SINGLE):
            for times, n_paths in [(MONTHS, 2**17), (DAYS, 2**13)]:
                plain: Any = partial(th.simulate, model, times, n_paths, seed=1, engine=engine)
                cost, _, took = ratio(partial(plain, derivatives=_FIVE), plain, rounds=5)
                title = f"five derivatives, in simulations: {name}, {engine.precision}, {times.size} dates"
                yield Measure(title, cost, at_most=5, detail=f"of {took * 1e3:.0f} ms")


def _random_models(first: int, count: int, is_plain: bool) -> list[th.Model]:
    """Draw models without jumps. A plain one has no curves, and no two of those have the same nu."""
    models = [dataclasses.replace(fitted_model(Dice(first + k)), spot=100.0, jumps=None) for k in range(count)]
    if not is_plain:
        return models
    kappas = [(Dice(first + k, 1).between(0.1, 6) - 1) * model.epsilon**2 / 2 for k, model in enumerate(models)]
    flat: dict[str, Any] = {"rate": 0.04, "dividend": 0.01, "clock": None}
    return [
        dataclasses.replace(m, kappa=kappa, theta=3 / kappa, **flat) for m, kappa in zip(models, kappas, strict=True)
    ]


def many_models() -> Iterator[Measure]:
    """The time includes that of building the nodes."""
    price_all: Any = partial(th.price_models, contract=_BARRIER, n_paths=4096, seed=1, engine=ONE_THREAD)
    for name, is_plain in [("with curves", False), ("plain", True)]:
        models = _random_models(0, 500, is_plain)
        prices = [partial(th.price, model, _BARRIER, 4096, seed=1, engine=ONE_THREAD) for model in models[:20]]

        def repeated(prices: list[Any] = prices) -> float:
            return float(np.mean([np.median([seconds(price) for _ in range(7)]) for price in prices]))

        before = repeated()
        table.clear_cache()
        plans.clear_cache()
        each = seconds(partial(price_all, models)) / len(models)
        unit = (before + repeated()) / 2
        detail = f"{each * 1e3:.1f} ms against {unit * 1e3:.1f} ms"
        yield Measure(f"each of 500 models, in repeated prices: {name}", each / unit, at_most=3, detail=detail)

    peaks = []
    for first, count in [(1000, 300), (2000, 1200)]:
        models = _random_models(first, count, is_plain=True)
        gc.collect()
        tracemalloc.start()
        price_all(models)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    detail = f"{peaks[1]:.0f} MB against {peaks[0]:.0f} MB"
    yield Measure("peak memory of 1,200 models, over that of 300", peaks[1] / peaks[0], at_most=1.5, detail=detail)


def many_states() -> Iterator[Measure]:
    """The loop is timed by its median state, since those far in a wing take much longer."""
    contracts = {
        "a six-month call": th.European(strike=100, maturity=0.5),
        "a one-day digital": th.Digital(strike=100, maturity=1 / 365),
        "a VIX option": th.VixOption(strike=20, maturity=0.1),
        "a running variance swap": th.VarianceSwap(times=DAYS[:60], elapsed=0.2, accrued=0.03, last_fixing=99),
    }
    for name, model in TEXTBOOK_AND_FITTED.items():
        paths = th.simulate(model, [0.5], 100_000, seed=1, engine=ONE_THREAD)
        spot, v0 = paths.spot[:, 0], paths.variance[:, 0]
        some = [dataclasses.replace(model, spot=s, v0=v) for s, v in zip(spot[:50], v0[:50], strict=True)]
        for title, contract in contracts.items():
            one = np.median([seconds(partial(th.analytic_price, state, contract)) for state in some])
            took = min(seconds(partial(th.analytic_price, model, contract, spot=spot, v0=v0)) for _ in range(2))
            gain, detail = float(one * spot.size / took), f"{took:.2f} s, against {one * 1e3:.1f} ms a state"
            yield Measure(f"100,000 states, gain over a loop: {name}, {title}", gain, at_least=200, detail=detail)
