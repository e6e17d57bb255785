"""The risk report: a book's value and Greeks in money."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._backends.engine import Engine
from .._common import checks as check
from .._common.errors import warn
from .._common.options import DEFAULT_BUCKETS, DEFAULT_REPLICATES, REPORT_PATHS, Sampler
from .._common.progress import Progress
from .._contracts.base import Contract
from .._contracts.early import American
from .._execution.seeds import Seed
from .._jobs.settings import Settings
from .._model import DAYS_A_YEAR, Model, ex_times, with_spot
from .._results.several import Interrupted
from .._sensitivities.bumps import Bumps
from .._sensitivities.catalogue import GREEKS
from .._trades.book import Book, Position
from .._trades.report import DAYS_CHANGE, RiskReport
from .allocation import BUDGET, TRIAL, paths_of_further_runs
from .arguments import Contracts, checked_book
from .effort import default_paths
from .greeks import Figures, Makers, checked_buckets, combined, figures_of, makers_of
from .price import prices_of
from .sharing import WITH_SCENARIOS

_DAY, _BUCKETS = 1 / DAYS_A_YEAR, tuple(DEFAULT_BUCKETS.values())
_HEDGES: Makers = makers_of(["delta", "gamma", "v0"]) | {DAYS_CHANGE: Bumps.day}
_RUNS = _HEDGES, makers_of(["vega"])  # the figures that are run again together
_HAIR = 1e-4  # of the spot: further than the instant that stands for a day's fixings can move it


def risk(
    model: Model,
    book: Contract | Contracts,
    n_paths: int | None = None,
    *,
    buckets: ArrayLike | None = _BUCKETS,
    alternatives: Iterable[Model] = (),
    seed: Seed = None,
    sampler: Sampler = "sobol",
    conditional: bool = True,
    control: bool = True,
    formula: bool = True,
    replicates: int = DEFAULT_REPLICATES,
    engine: Engine | None = None,
    progress: Progress = False,
) -> RiskReport:
    """A book's value, deltas, gamma, vega and decay in money, as a `RiskReport`. It is what `threehalves risk` prints.

    model: a `Model`.
    book: a `Book`. A contract or a list of them counts as one unit at each strike.
    n_paths: for every position. By default a trial shows whose noise matters in the totals, and those get more.
    buckets: rising times in years, by which vega is split. By default a month, three months and a year.
    alternatives: other models, such as a `Fit`'s, over which each value's range is given. They take the model's spot.
    formula: take the formula for each contract that has one.
    seed, sampler, conditional, control, replicates, engine, progress: as for `price`.

    >>> report = th.risk(model, th.European(strike=100, maturity=0.5))
    >>> round(report.total["value"].value, 2), report.rows[0]["status"]
    (7.56, 'live')
    """
    check.instance("model", model, Model)
    held, times, others = _one_strike_each(checked_book(book)), checked_buckets(buckets), _beside(model, alternatives)
    settings = Settings(
        n_paths=REPORT_PATHS if n_paths is None else n_paths,
        seed=seed,
        sampler=sampler,
        conditional=conditional,
        control=control,
        replicates=replicates,
        engine=engine,
        progress=progress,
    )
    if ex_times(model, _DAY).size:
        warn(
            "the stock goes ex-dividend by tomorrow, but decay holds the spot. So it counts a gain of about each "
            "option's delta times the dividend, which the fall in the price will take back",
            UserWarning,
        )
    work = _Work(model, held, times, settings, formula, control)
    try:
        figures = work.spread() if n_paths is None else work.figures(range(len(held)), settings.n_paths, *_RUNS)
        return RiskReport(model, held, work.concluded(figures), times, work.changes_over(others))
    except Interrupted:
        raise Interrupted from None  # part of a book is no report


def _one_strike_each(book: Book) -> Book:
    found = Book()
    for position in book:
        if not (contract := position.contract)._shape:
            found.append(position)
        elif contract._term("strike") is None:
            raise ValueError("book has a Payoff with several outputs, but a position has one value: make one for each")
        else:
            at_each = (dataclasses.replace(contract, strike=strike) for strike in contract._strikes.tolist())  # type: ignore[type-var]
            found += [Position(position.id, each, position.quantity) for each in at_each]
    return found


def _beside(model: Model, alternatives: Any) -> list[Model]:
    """Check the alternatives, and move them to the model's spot."""
    others = check.instances("alternatives", alternatives, Model)
    for other in others:
        if differing := [
            name for name in ("rate", "dividend", "cash_dividends") if getattr(other, name) != getattr(model, name)
        ]:
            warn(
                f"the alternatives differ from the model in their {' and '.join(differing)}, so the ranges of values "
                f"are not only those of model risk: give them the model's, or calibrate again",
                UserWarning,
            )
    return [with_spot(other, model.spot) for other in others]


@dataclasses.dataclass(frozen=True)
class _Work:
    """The runs of one report. Figures are for one unit of each position."""

    model: Model
    book: Book
    buckets: tuple[float, ...]
    settings: Settings
    formula: bool
    control: bool

    def figures(self, numbers: Sequence[int], n_paths: int, *runs: Makers) -> list[Figures]:
        """Work out the figures of these runs, for the positions with these numbers."""
        book, settings = Book(self.book[number] for number in numbers), self.settings.changed(n_paths=n_paths)
        makers = {name: make for run in runs for name, make in run.items()}
        ladders = WITH_SCENARIOS.ladders(self.model, book, self.formula, self.control)
        buckets = self.buckets if "vega" in makers else ()
        found: list[Figures] = figures_of(self.model, book, ladders, makers, buckets, settings, dict)
        if DAYS_CHANGE in makers and (events := self._events(book)):
            tomorrow = prices_of(self.model.after(_DAY), Book(events.values()), self.formula, self.control, settings)
            for number, value in zip(events, tomorrow, strict=True):
                found[number][DAYS_CHANGE] = value - found[number]["price"]
        return found

    def _events(self, book: Book) -> dict[int, Position]:
        """Age each position by a day, and keep those that then start, end, or are knocked or called, by number.

        What is left of any other is the same contract on shorter dates. That can be paid on today's paths, as
        `Bumps.day` does it, so that their noise cancels. But a dividend that passes changes an American's rule.
        """
        model, found = self.model, {}
        for number, position in enumerate(book):
            contract = position.contract
            if contract._last_date > 0 and contract._next_date <= _DAY * (1 + 1e-9):
                left = [contract._later(_DAY, model.spot * move) for move in (1, 1 - _HAIR, 1 + _HAIR)]
                if left[0]._last_date == 0 or {each._status(model) for each in left} != {contract._status(model)}:
                    found[number] = Position(position.id, left[0])
            if isinstance(contract, American) and contract.maturity > _DAY and ex_times(model, _DAY).size:
                found[number] = Position(position.id, contract._later(_DAY, model.spot))
        return found

    def spread(self) -> list[Figures]:
        """Run a trial, and then run the positions whose noise matters in the totals again, on more paths."""
        ladders = WITH_SCENARIOS.ladders(self.model, self.book, self.formula, self.control)
        drawn, settings = [ladder for ladder in ladders if not ladder.by_formula], self.settings
        usual = default_paths([each.estimator for each in drawn], TRIAL + BUDGET, settings.engine, settings.n_paths)
        found = self.figures(range(len(self.book)), trial := int(TRIAL * usual), *_RUNS)
        plan = paths_of_further_runs(drawn, found, [position.units for position in self.book], usual) if drawn else {}
        for number, run in enumerate(_RUNS):
            for n_paths in sorted({int(counts[number]) for counts in plan.values()} - {trial}):
                chosen = sorted(place for place, counts in plan.items() if counts[number] == n_paths)
                for place, again in zip(chosen, self.figures(chosen, n_paths, run), strict=True):
                    found[place] |= {
                        name: new for name, new in again.items() if new.n_paths > found[place][name].n_paths
                    }
        return found

    def concluded(self, figures: list[Figures]) -> list[Figures]:
        """Add the least-variance delta. What has ended at today's close needs no hedge."""
        for position, found in zip(self.book, figures, strict=True):
            if position.contract._has_expired:
                found |= dict.fromkeys(["delta", "gamma", "v0"], 0 * found["price"])
            found["delta_min_variance"] = combined(GREEKS["delta_min_variance"], self.model, found)
        return figures

    def changes_over(self, others: list[Model]) -> np.ndarray:
        """Find how far each model moves each position's value, as (model, position), on the same random numbers."""
        if not others:
            return np.zeros((0, len(self.book)))
        runs = (prices_of(each, self.book, self.formula, self.control, self.settings) for each in (self.model, *others))
        own, *values = np.array([[estimate.value for estimate in run] for run in runs])
        return (np.array(values) - own) * [position.units for position in self.book]
