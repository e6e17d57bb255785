"""The time that Python takes to queue a whole call for a GPU, at a size that a card would run. No GPU is needed."""

import dataclasses
import types
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import gpu_threehalves as th
from gpu_threehalves import _backends
from gpu_threehalves._backends.cpu import CpuBackend
from gpu_threehalves._backends.cuda import CudaBackend

from .common import DAYS, FITTED, MODELS, ONE_THREAD, PLAIN, TEXTBOOK_AND_FITTED, Measure, seconds


class _Unwritten(np.ndarray):
    """An array that nobody fills, so that an operation on it costs only Python's share."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        return _empty(np.broadcast_shapes(*map(np.shape, inputs)))

    def __setitem__(self, index: Any, value: Any) -> None:
        pass

    def sum(self, axis: int) -> Any:  # type: ignore[override]
        return np.zeros(np.delete(self.shape, axis))


def _empty(shape: Any, dtype: Any = np.float64) -> np.ndarray:
    return np.empty(shape, dtype).view(_Unwritten)


class _IdleCard(CpuBackend):
    """A backend with a GPU's batches, whose kernels do nothing. It lacks CuPy's own cost of a launch."""

    name, batch_bytes = "cuda", CudaBackend.batch_bytes
    xp: Any = types.SimpleNamespace(**vars(np) | {"empty": _empty})

    def aligned(self, *shape: int, dtype: Any = np.float64) -> np.ndarray:
        return _empty(shape, dtype)

    def _run(self, *_: Any) -> None:
        pass


def _median(work: Any, rounds: int) -> float:
    return float(np.median([seconds(work) for _ in range(rounds)]))


def whole_calls() -> Iterator[Measure]:
    asian, fitted, card = th.Asian(strike=100, times=DAYS), FITTED["spx_2023"], _IdleCard()
    calls: list[tuple[str, Any, th.Model, th.Contract, int]] = [
        ("a European", th.price, MODELS["paper"], th.European(strike=1, maturity=1), 26),
        ("a European with jumps", th.price, fitted, th.European(strike=100, maturity=1), 26),
        ("a daily Asian", th.price, fitted, asian, 20),
        ("a daily barrier", th.price, fitted, th.Barrier(strike=100, times=DAYS, barrier=85), 20),
        ("all Greeks of a daily Asian", th.greeks, fitted, asian, 20),
    ]
    engine = th.Engine(backend="cuda", precision="single")
    for name, function, model, contract, power in calls:
        with mock.patch.object(_backends, "_gpu", lambda _: card), warnings.catch_warnings(action="ignore"):
            took = _median(partial(function, model, contract, 2**power, seed=1, engine=engine), rounds=11)
        yield Measure(f"host's milliseconds: {name}, 2^{power} paths", 1e3 * took)


def share_of_a_small_run() -> Iterator[Measure]:
    """The host's time is that of a whole price on 32 paths, of which the kernels still take about a fifth."""
    asian = th.Asian(strike=100, times=DAYS)
    for name, model in TEXTBOOK_AND_FITTED.items():
        model = dataclasses.replace(model, jumps=model.jumps or FITTED["spx_2023"].jumps)
        price: Any = partial(th.price, model, asian, seed=1, engine=ONE_THREAD)
        host, paths = _median(partial(price, 32), 51), _median(partial(price, 2**16, **PLAIN), 5)
        detail = f"{host * 1e3:.1f} ms against {paths * 1e3:.0f} ms"
        yield Measure(f"host's percentage of 65,536 plain paths: {name}", 100 * host / paths, None, 0.6, detail)


def host_time() -> Iterator[Measure]:
    yield from whole_calls()
    yield from share_of_a_small_run()
