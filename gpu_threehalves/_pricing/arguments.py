"""What the pricing functions take and give."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._backends.engine import Engine
from .._common import checks as check
from .._common.options import Sampler
from .._common.progress import Progress
from .._contracts.base import Contract
from .._execution.seeds import Seed
from .._results.several import Interrupted
from .._trades.book import Book, Position

Contracts: TypeAlias = Sequence[Contract] | Book
Prices: TypeAlias = float | NDArray[np.float64]  # shaped like the strike


class _Options(TypedDict, total=False):
    seed: Seed
    sampler: Sampler
    conditional: bool
    control: bool
    formula: bool
    replicates: int
    engine: Engine | None
    progress: Progress


class PriceOptions(_Options, total=False):
    target_error: float | None
    max_paths: int


class GreekOptions(_Options, total=False):
    which: str | Iterable[str] | None
    buckets: ArrayLike | None


class StressOptions(_Options, total=False):
    spot: ArrayLike
    volatility: ArrayLike


def is_several(contract: Any) -> bool:
    """Whether the result is to be a list. A book is a list too."""
    return isinstance(contract, list | tuple)


@contextlib.contextmanager
def collecting(contract: Any) -> Iterator[list[Any]]:
    """Provide a list with a place for each contract's result. Ctrl-C then raises `Interrupted`, with what it holds."""
    found: list[Any] = [None] * len(checked_book(contract))
    try:
        yield found
    except KeyboardInterrupt:
        raise Interrupted(found if is_several(contract) and any(found) else found[0]) from None


def checked_book(contract: Any) -> Book:
    """Make a book of an argument that is one contract, a list or a book. Plain contracts get no ids."""
    contracts = contract if is_several(contract) else [contract]
    book = contract if isinstance(contract, Book) else Book(Position("", each) for each in contracts)
    if not book:
        raise ValueError("contract is an empty list: give at least one contract")
    for position in book:
        check.instance("contract", position.contract, Contract)
    return book
