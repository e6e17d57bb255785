"""`threehalves price`: contracts from flags or from a book."""

import argparse
import collections
import functools
from collections.abc import Callable, Iterator
from typing import Any

from .._backends.engine import Engine
from .._common.progress import reporter
from .._contracts.base import Contract
from .._estimators import estimator_for
from .._execution.seeds import checked_seed
from .._formulas.contracts import has_formula
from .._model import Model
from .._pricing.greeks import checked_buckets, checked_greeks, greeks
from .._pricing.price import price
from .._pricing.results import Estimate, Greeks, Interrupted, bucket_name, by_name
from . import inputs
from .price_output import Figures, print_prices

_ROWS_AT_ONCE = 256  # about 40 MB of sums; more would gain little, as the payoffs then cost more than the paths


def run(options: argparse.Namespace) -> int:
    model = inputs.model(options)
    positions = inputs.positions(options, model)
    pricer = _Pricer(options, model, positions.contracts)
    try:
        bar = reporter(inputs.wants_progress(), open_ended=bool(options.target_error))
        with inputs.connected_engine(options) as engine, bar as report:
            pricer.run(engine, report)
    except KeyboardInterrupt:
        if pricer.results:
            print_prices(options, model, positions, pricer.results, pricer.greeks, partial=True)
        raise
    print_prices(options, model, positions, pricer.results, pricer.greeks, partial=False)
    return 0


def _groups(model: Model, contracts: list[Contract], formula: bool) -> Iterator[list[int]]:
    """Rows with the same dates share paths. The union of all dates would make each row pay for the others'."""
    by_dates, known = collections.defaultdict(list), []
    for index, contract in enumerate(contracts):
        if formula and has_formula(contract):
            known.append(index)
        else:
            by_dates[estimator_for(contract).suited_to(model).dates].append(index)
    if known:
        yield known
    for members in by_dates.values():
        for start in range(0, len(members), _ROWS_AT_ONCE):
            yield members[start : start + _ROWS_AT_ONCE]


class _Pricer:
    """Fills `results` as the work goes, so that an interrupt finds everything so far."""

    def __init__(self, options: argparse.Namespace, model: Model, contracts: list[Contract]) -> None:
        self._options, self._model, self._contracts = options, model, contracts
        self._groups = list(_groups(model, contracts, options.formula))
        buckets = checked_buckets(inputs.buckets(options, model))
        which = options.which or (None if options.greeks else ["price"])
        self._asked: dict[str, Any] = {"which": checked_greeks(which, model, buckets), "buckets": buckets or None}
        self.greeks = [*self._asked["which"], *map(bucket_name, buckets)]
        self._runs_left, self._paths_done = len(self._groups) * (2 if self.greeks else 1), 0
        self.results: dict[int, Figures] = collections.defaultdict(dict)

    def run(self, engine: Engine, report: Callable[[int, int], None]) -> None:
        def progress(done: int, total: int) -> None:
            report(self._paths_done + done, self._paths_done + total * self._runs_left)

        seed, target = checked_seed(self._options.seed), inputs.given(self._options, "target_error", "max_paths")
        settings = {**inputs.sampling(self._options), "seed": seed, "engine": engine, "progress": progress}
        for group in self._groups:
            book = [self._contracts[index] for index in group]
            self._keep(group, functools.partial(price, self._model, book, **settings, **target))
            if self.greeks:
                sized = {**settings, "n_paths": self.results[group[0]]["price"].n_paths or 1, **self._asked}
                self._keep(group, functools.partial(greeks, self._model, book, **sized))

    def _keep(self, indices: list[int], work: Callable[[], Any]) -> None:
        try:
            self._record(indices, work())
        except Interrupted as interrupt:
            self._record(indices, interrupt.partial)
            raise
        self._runs_left -= 1
        self._paths_done += self.results[indices[0]]["price"].n_paths

    def _record(self, indices: list[int], found: list[Greeks | Estimate | None] | None) -> None:
        for index, result in zip(indices, found or [], strict=False):
            if isinstance(result, Greeks):
                self.results[index] = by_name(result) | self.results[index]
            elif result is not None:
                self.results[index]["price"] = result
