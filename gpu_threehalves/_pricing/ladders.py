"""Contracts that differ only in their strikes are evaluated as one, with an array of them."""

import collections
import copy
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._common import checks as check
from .._contracts.base import Contract
from .._estimators import Estimator, estimator_for
from .._formulas.contracts import has_formula
from .._model import Model
from .results import Estimate

# Each keeps an array for every scenario, and more would leave room for too few paths.
STRIKES_WITH_SCENARIOS = 64


class Ladder(NamedTuple):
    estimator: Estimator
    by_formula: bool
    places: dict[int, np.ndarray]  # for each contract's number, those of its strikes among the ladder's, in their shape

    def shared_out(self, estimate: Estimate) -> Iterator[tuple[int, Estimate]]:
        """Each contract's number and part. The estimate may have other axes before those of the strikes."""
        shape = np.shape(estimate.value)
        axes = shape[: len(shape) - len(self.estimator.contract._shape)]
        every = np.arange(np.size(estimate.value)).reshape(*axes, -1)
        for number, own in self.places.items():
            yield number, estimate._taken(np.asarray(every[..., own]))


def ladders_of(
    model: Model, contracts: Sequence[Contract], formula: bool, most_strikes: float = np.inf
) -> list[Ladder]:
    """`most_strikes` holds for those that are simulated, but a contract is never split."""
    groups, sizes = collections.defaultdict(list), collections.Counter[object]()
    formula = check.flag("formula", formula)
    for number, contract in enumerate(contracts):
        key = number if contract._term("strike") is None else contract._key(but="strike")
        is_limited = not (formula and has_formula(contract))
        groups[key, is_limited and sizes[key] // most_strikes].append(number)
        sizes[key] += contract._strikes.size
    return [_ladder(model, {number: contracts[number] for number in own}, formula) for own in groups.values()]


def sharing_paths(ladders: Sequence[Ladder], keys: Iterable[Hashable]) -> list[list[int]]:
    """The numbers of the ladders in each run with scenarios. They have equal dates and keys, and few strikes."""
    runs: list[list[int]] = []
    still_open: dict[Hashable, list[int]] = {}
    for number, (ladder, own) in enumerate(zip(ladders, keys, strict=True)):
        key = ladder.estimator.dates, ladder.by_formula, own
        if key not in still_open or _is_full([ladders[each] for each in still_open[key]]):
            still_open[key] = []
            runs.append(still_open[key])
        still_open[key].append(number)
    return runs


def _is_full(ladders: Sequence[Ladder]) -> bool:
    return sum(ladder.estimator.strikes.size for ladder in ladders if not ladder.by_formula) >= STRIKES_WITH_SCENARIOS


def _ladder(model: Model, members: dict[int, Contract], formula: bool) -> Ladder:
    merged, *others = members.values()
    if others:
        merged = copy.copy(merged)
        check.store(merged, strike=np.unique(np.concatenate([each._strikes for each in members.values()])))
        places = {n: np.searchsorted(merged._strikes, each._term("strike")) for n, each in members.items()}
    else:
        places = dict.fromkeys(members, np.arange(merged._strikes.size).reshape(merged._shape))
    return Ladder(estimator_for(merged).suited_to(model), formula and has_formula(merged), places)
