"""Contracts that differ only in their strikes are evaluated as one, with an array of them."""

import collections
import copy
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._common import checks as check
from .._estimators import Estimator, estimator_for
from .._formulas.contracts import uses_formula
from .._model import Model
from .._results.estimate import Estimate
from .._trades.book import Book


class Ladder(NamedTuple):
    """A strike ladder: contracts that differ only in strike, merged into one with an array of them."""

    estimator: Estimator
    by_formula: bool
    places: dict[int, np.ndarray]  # for each contract's number, those of its strikes among the ladder's, in their shape

    def shared_out(self, estimate: Estimate) -> Iterator[tuple[int, Estimate]]:
        """Give each contract's number and its part of an estimate, which may have other axes before the strikes'."""
        shape = np.shape(estimate.value)
        axes = shape[: len(shape) - len(self.estimator.contract._shape)]
        every = np.arange(np.size(estimate.value)).reshape(*axes, -1)
        return zip(self.places, estimate._each_taken(every[..., own] for own in self.places.values()), strict=True)


def ladders_of(model: Model, book: Book, formula: bool, control: bool, most_strikes: float) -> list[Ladder]:
    """Merge contracts into ladders. One that is simulated stops at `most_strikes`, but a contract is never split."""
    groups, sizes = collections.defaultdict(list), collections.Counter[object]()
    formula, control = check.flag("formula", formula), check.flag("control", control)
    for number, contract in enumerate(book.contracts):
        key = number if contract._term("strike") is None else contract._key(but="strike")
        is_limited = not uses_formula(contract, formula)
        groups[key, is_limited and sizes[key] // most_strikes].append(number)
        sizes[key] += contract._strikes.size
    return [_ladder(model, book, numbers, formula, control) for numbers in groups.values()]


def _ladder(model: Model, book: Book, numbers: list[int], formula: bool, control: bool) -> Ladder:
    contracts = {number: book[number].contract for number in numbers}
    merged, *others = contracts.values()
    if others:
        merged = copy.copy(merged)
        check.store(merged, strike=np.unique(np.concatenate([contract._strikes for contract in contracts.values()])))
        places = {n: np.searchsorted(merged._strikes, contract._term("strike")) for n, contract in contracts.items()}
    else:
        places = dict.fromkeys(contracts, np.arange(merged._strikes.size).reshape(merged._shape))
    trades = tuple((book[n].id, float(contract._strikes[0])) for n, contract in contracts.items() if book[n].id)
    estimator = dataclasses.replace(estimator_for(merged).suited_to(model), trades=trades)
    by_formula = uses_formula(merged, formula) or (control and estimator.defies_paths(model))
    return Ladder(estimator, by_formula, places)
