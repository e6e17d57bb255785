"""The types of what the pricing functions take and give, for their overloads."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from .._backends.engine import Engine
from .._common.options import Sampler
from .._contracts.base import Contract
from .._execution.progress import Progress
from .._execution.simulate import Seed


class _Book(Protocol):
    @property
    def contracts(self) -> list[Contract]: ...


Contracts: TypeAlias = Sequence[Contract] | _Book
Prices: TypeAlias = float | NDArray[np.float64]  # shaped like the strike


class _Options(TypedDict, total=False):
    seed: Seed
    sampler: Sampler
    conditional: bool
    control: bool
    replicates: int
    engine: Engine | None
    progress: Progress


class PriceOptions(_Options, total=False):
    target_error: float | None
    max_paths: int


class GreekOptions(_Options, total=False):
    which: str | Iterable[str] | None
