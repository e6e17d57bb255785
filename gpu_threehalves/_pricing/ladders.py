"""Contracts that differ only in their strikes are evaluated as one, with an array of them."""

import collections
import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._common import checks as check
from .._contracts.base import Contract
from .._estimators import Estimator, estimator_for
from .._formulas.contracts import uses_formula
from .._model import Model
from .estimate import Estimate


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


def ladders_of(
    model: Model, contracts: Sequence[Contract], formula: bool, control: bool, most_strikes: float
) -> list[Ladder]:
    """Merge contracts into ladders. One that is simulated stops at `most_strikes`, but a contract is never split."""
    groups, sizes = collections.defaultdict(list), collections.Counter[object]()
    formula, control = check.flag("formula", formula), check.flag("control", control)
    for number, contract in enumerate(contracts):
        key = number if contract._term("strike") is None else contract._key(but="strike")
        is_limited = not uses_formula(contract, formula)
        groups[key, is_limited and sizes[key] // most_strikes].append(number)
        sizes[key] += contract._strikes.size
    return [
        _ladder(model, {number: contracts[number] for number in group}, formula, control) for group in groups.values()
    ]


def _ladder(model: Model, members: dict[int, Contract], formula: bool, control: bool) -> Ladder:
    merged, *others = members.values()
    if others:
        merged = copy.copy(merged)
        check.store(merged, strike=np.unique(np.concatenate([member._strikes for member in members.values()])))
        places = {n: np.searchsorted(merged._strikes, member._term("strike")) for n, member in members.items()}
    else:
        places = dict.fromkeys(members, np.arange(merged._strikes.size).reshape(merged._shape))
    estimator = estimator_for(merged).suited_to(model)
    by_formula = uses_formula(merged, formula) or (control and estimator.defies_paths(model))
    return Ladder(estimator, by_formula, places)
