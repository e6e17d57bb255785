"""`threehalves price`: contracts from flags or from a book."""

import argparse
import collections
from collections.abc import Callable, Sequence
from typing import Any

from .._backends.engine import Engine
from .._common.progress import reporter
from .._execution.seeds import checked_seed
from .._model import Model
from .._pricing.greeks import checked_buckets, checked_greeks, greeks
from .._pricing.price import price
from .._results.estimate import Estimate
from .._results.several import Greeks, Interrupted, bucket_name, by_name
from .._trades.book import Book
from . import inputs
from .price_output import Figures, print_prices


def run(options: argparse.Namespace) -> int:
    given = inputs.Inputs(options)
    model, positions = given.model, given.book()
    pricer = _Pricer(options, model, positions, checked_buckets(given.buckets()))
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


class _Pricer:
    """Prices a book, and then works out its Greeks on as many paths. An interrupt finds all so far in `results`."""

    def __init__(self, options: argparse.Namespace, model: Model, book: Book, buckets: tuple[float, ...]) -> None:
        self._options, self._model, self._book = options, model, book
        which = options.which or (None if options.greeks else ["price"])
        self._asked: dict[str, Any] = {"which": checked_greeks(which, model, buckets), "buckets": buckets or None}
        self.greeks = [*self._asked["which"], *map(bucket_name, buckets)]
        self._calls_left, self._paths_done, self._paths_in_call = 1 + bool(self.greeks), 0, 0
        self.results: dict[int, Figures] = collections.defaultdict(dict)

    def run(self, engine: Engine, report: Callable[[int, int], None]) -> None:
        def progress(done: int, total: int) -> None:
            self._paths_in_call = total
            report(self._paths_done + done, self._paths_done + total * self._calls_left)

        seed, target = checked_seed(self._options.seed), inputs.given(self._options, "target_error", "max_paths")
        settings = {**inputs.sampling(self._options), "seed": seed, "engine": engine, "progress": progress}
        self._call(price, range(len(self._book)), settings | target)
        by_size = collections.defaultdict(list)  # a target error gives each run its own
        for index in range(len(self._book) if self.greeks else 0):
            by_size[self.results[index]["price"].n_paths or 1].append(index)
        self._calls_left = len(by_size)
        for n_paths, rows in by_size.items():
            self._call(greeks, rows, settings | self._asked | {"n_paths": n_paths})

    def _call(self, function: Callable[..., Any], rows: Sequence[int], settings: dict[str, Any]) -> None:
        try:
            self._record(rows, function(self._model, Book(self._book[index] for index in rows), **settings))
        except Interrupted as interrupt:
            self._record(rows, interrupt.partial)
            raise
        self._calls_left -= 1
        self._paths_done, self._paths_in_call = self._paths_done + self._paths_in_call, 0

    def _record(self, rows: Sequence[int], found: list[Greeks | Estimate | None] | None) -> None:
        for index, result in zip(rows, found or [], strict=False):
            if isinstance(result, Greeks):
                self.results[index] = by_name(result) | self.results[index]
            elif result is not None:
                self.results[index]["price"] = result
