"""Where and how a simulation runs."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from .._common import checks as check
from .._common.messages import Argument, Message
from .._common.options import BACKENDS, METHODS, PRECISIONS, BackendName, Method, Precision
from . import Backend, select


class _Default(float):
    """A tolerance that the user did not choose, and which therefore follows the precision, also in a changed copy."""


_DEFAULT_TOLERANCES = {"double": _Default(1e-8), "single": _Default(1e-6)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Engine:
    """Settings for a simulation. All are optional.

    backend: "auto" takes a working GPU and otherwise the CPU; "cpu" and "cuda" insist.
    method: "interpolated" looks the integrated variance up in a self-checked table; "direct" inverts each
        path's own CDF; "paper" makes the literal, slightly biased, choices of Baldeaux (2012).
    tolerance: the bound on |F(sample) - u| for the integrated variance, from 1e-10 to 1e-4. The default is
        1e-8; in single precision it is 1e-6, which is also the least.
    batch_size: paths in a batch. By default it is fitted to the backend's memory.
    threads: CPU threads. By default, every core that the process may use.
    devices: the GPUs to use, by number.
    client: a `dask.distributed.Client`, or a cluster such as `LocalCluster`, whose workers then make the paths.
    precision: "double", or "single" for paths in float32, which most GPUs make many times faster.

    >>> th.price(model, th.European(strike=100, maturity=1), engine=th.Engine(backend="cpu", threads=1)).backend
    'cpu'
    """

    backend: BackendName = "auto"
    method: Method = "interpolated"
    tolerance: float = _DEFAULT_TOLERANCES["double"]
    batch_size: int | None = None
    threads: int | None = None
    devices: Sequence[int] | None = None
    client: Any = None
    precision: Precision = "double"

    def __post_init__(self) -> None:
        check.choice("backend", self.backend, BACKENDS)
        check.choice("method", self.method, METHODS)
        check.choice("precision", self.precision, PRECISIONS)
        check.store(self, tolerance=self._checked_tolerance())
        if self.precision == "single" and self.method != "interpolated":
            raise ValueError(
                Message(
                    Argument("method", self.method),
                    " sums Fourier series, which need float64: use ",
                    Argument("method", "interpolated"),
                    ", or ",
                    Argument("precision", "double"),
                )
            )
        if self.batch_size is not None:
            check.store(self, batch_size=check.integer("batch_size", self.batch_size, 1))
        if self.threads is not None:
            check.store(self, threads=check.integer("threads", self.threads, 1, 4096))
        if self.devices is not None:
            check.store(self, devices=self._checked_devices(self.devices))
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise ValueError(f"client must be a dask.distributed.Client, such as Client(address), not {self.client!r}")

    def _checked_tolerance(self) -> float:
        default = _DEFAULT_TOLERANCES[self.precision]
        if isinstance(self.tolerance, _Default):
            return default
        tolerance = check.number("tolerance", self.tolerance, 1e-10, 1e-4)
        if self.precision == "single" and tolerance < default:
            raise ValueError(
                Message(
                    Argument("tolerance", tolerance),
                    f" is finer than float32 can keep: use a tolerance of {default:g} or more, or ",
                    Argument("precision", "double"),
                )
            )
        return tolerance

    def _checked_devices(self, given: Any) -> tuple[int, ...]:
        if self.backend == "cpu":
            raise ValueError(
                Message("devices names GPUs, so it cannot go with ", Argument("backend", "cpu"), ": drop one of them")
            )
        if self.client is not None:
            raise ValueError("devices cannot go with client, since each worker uses its own GPU: drop devices")
        devices = tuple(check.integer("devices", d, 0) for d in given) if hasattr(given, "__iter__") else ()
        if not devices or len(set(devices)) != len(devices):
            raise ValueError(f"devices must list different GPU numbers, such as [0, 1], not {given!r}")
        return devices


class Blending(Engine):
    """An engine for a call that meets many values of nu. It blends each quantile table from those of a few."""

    @classmethod
    def of(cls, engine: Engine) -> Blending:
        return cls(**vars(engine))


def checked_engine(engine: Engine | None) -> Engine:
    if engine is None:
        return Engine()
    check.instance("engine", engine, Engine)
    return engine


def backends_of(engine: Engine) -> list[Backend]:
    """List the backends that an engine uses on this machine."""
    return select(engine.backend, engine.devices, engine.precision)
