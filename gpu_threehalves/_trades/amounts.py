"""A trade's amounts: from percentages, multiples and words to the numbers that its contract takes."""

import functools
import math
import statistics
from typing import Any

import numpy as np

from .._contracts import units
from .._contracts.base import Contract
from .._contracts.variance import OnRealisedVariance
from .._formulas.known import KnownMeans
from .._formulas.volatility_shifts import term_structure
from .._model import Model, paid_out
from .catalogue import TERMS, TradeType
from .days import Dated
from .history import RecordedFixings
from .schedules import Frequency

FLOATING = "floating"  # the strike of a contract that may do without one
_OF_A_VARIANCE = 1e-3  # a share of it that is worth a word
_WIDEST_CAP = 4.0  # times the strike, in volatility. Nearly all are at 2.5


class Percent(float):
    """A decimal that was written as a percentage, of something that the contract decides."""


class Multiple(float):
    """A number that was written as 2.5x: so many times the volatility of the strike."""


class Amounts:
    """The amounts of one trade. `start` is None if it is not known, and `doubts` gathers warnings by term."""

    def __init__(
        self,
        kind: TradeType,
        terms: dict[str, Any],
        start: float | None,
        fixings: RecordedFixings,
        doubts: dict[str, str],
    ) -> None:
        self._kind, self._contract, self._terms, self._start = kind, kind.contract, terms, start
        self._fixings, self._market, self._doubts = fixings, fixings.market, doubts

    def in_own_units(self) -> dict[str, Any]:
        """Turn percentages into numbers and words into None, and doubt any number that looks mistaken."""
        declared, found, base = TERMS | self._contract._terms, dict[str, Any](), None
        for name in sorted(self._terms, key=lambda name: not declared[name].is_base):
            term, value = declared[name], self._terms[name]
            if value == FLOATING and not self._contract._is_optional(name):
                raise ValueError(f"{name} cannot float for the type {self._kind.name}: give a number")
            if not isinstance(value, float | tuple) or isinstance(value, Frequency):
                found[name] = None if value == FLOATING else value
                continue
            if isinstance(value, Multiple):
                value = _multiple_of(found.get("strike"), value, term.unit)
            numbers = [self._number(name, term.unit, x, base) for x in _each(value)]
            is_list = term.count == "list" or len(numbers) > 1
            found[name] = tuple(numbers) if is_list else numbers[0]
            base = numbers[0] if term.is_base else base
        if base is not None and not self._is_struck_later:
            found["start"] = 0.0  # its levels are prices, so its start has no more to say
        if issubclass(self._contract, OnRealisedVariance) and not isinstance(self._terms.get("cap"), Multiple | None):
            _check_cap(found["cap"], found.get("strike", 0.0), declared["cap"].unit)
        return found

    def doubts_of_splits(self) -> dict[str, str]:
        """Doubt levels that look as if they were from before a split. All are taken as in today's shares."""
        history, days, declared = self._market.history, self._market.days, self._contract._terms
        if not (history and history.splits and days):
            return {}
        levels = {
            name: [x for x in _each(value) if x > 0 and not isinstance(x, Percent)]
            for name, value in self._terms.items()
            if name in declared and declared[name].unit is units.PRICE and isinstance(value, float | tuple)
        }
        start = days.day_at(self._start) if self._start is not None and "start" in self._terms else None
        for name, each in levels.items():
            if each and (found := history.split_that_explains(statistics.geometric_mean(each), start)):
                return {
                    name: f"it is taken as a price of today's shares, but looks like one from before the split of "
                    f"{found[0]}. If it is, divide the row's levels by {found[1]:g}, and multiply its quantity by that"
                }
        return {}

    @functools.cached_property
    def _is_struck_later(self) -> bool:
        """Whether it is a note that starts later, and all of whose levels are percentages. They then stay shares."""
        declared = self._contract._terms
        if not (self._start and self._start > 0 and any(term.is_base for term in declared.values())):
            return False
        if self._terms.get("times", [math.inf])[0] <= self._start or self._terms.get("protection", 0.0) > 1:
            return False
        levels = [value for name, value in self._terms.items() if name in declared and declared[name].unit.is_money]
        return all(isinstance(x, Percent) or not x for value in levels for x in _each(value))

    def _number(self, name: str, unit: units.Unit, value: float, base: float | None) -> float:
        if unit.is_money and self._is_struck_later:
            return value * (1.0 if base is None else base)
        if isinstance(value, Percent):
            if unit is units.VARIANCE:
                self._doubts[name] = (
                    "a percentage is read as a variance, so 4% is 0.04: square it if it is a volatility"
                )
            value *= unit.whole if not unit.is_money else self._price_at_start(name) if base is None else base
        if doubt := unit.doubt(value, self._market.spot):
            self._doubts.setdefault(name, doubt)
        return float(value)

    def _price_at_start(self, term: str) -> float:
        """The price of which percentages are a share. `term` is the one that needs it."""
        market, start = self._market, self._start
        if start is None and ("past" in self._terms or "times" in self._terms):
            raise ValueError(f"{term} is a percentage of a spot that has passed: give the level itself, or the start")
        if market.spot is None and not (market.history and start is not None and start <= 0):
            raise ValueError(f"{term} is a percentage of the spot: pass the model too, or give the level itself")
        if "start" not in self._terms and market.first and market.first_time:
            return market.first.spot
        if isinstance(start, Dated) and start <= 0:
            return self._fixings.first_price(f"give {term} as a price")
        if start and not market.is_today(start):
            self._doubts[term] = "the price at the start is not known yet, so it is taken as a share of today's spot"
        return market.spot or self._fixings.looked_up([0.0], term, "pass the model too")[0]


def _each(value: float | tuple[float, ...]) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


def _multiple_of(strike: Any, multiple: float, unit: units.Unit) -> float:
    if not strike or multiple <= 1:
        raise ValueError(f"cap cannot be {multiple:g}x: a multiple must be over 1, and needs the strike")
    return strike * multiple**unit.power


def _check_cap(cap: float, strike: float, unit: units.Unit) -> None:
    """Refuse a cap that is more likely a multiple, or a limit on the gain, than a level."""
    if cap <= strike:
        raise ValueError(f"cap must lie above the strike, {strike:g}, and be in its units; or write a multiple as 2.5x")
    if cap > 1 and (cap > strike * _WIDEST_CAP**unit.power or (4 * cap).is_integer()):
        raise ValueError(f"cap is in the strike's units, but {cap:g} looks like a multiple: write one as 2.5x")


def doubts_of_variance(model: Model, contract: Contract) -> dict[str, str]:
    return _doubts_of_strike(model, contract) | _doubts_of_dividends(model, contract)


def _doubts_of_dividends(model: Model, contract: Contract) -> dict[str, str]:
    """Say what the falls on ex-dates add to a realised variance, since term sheets often take those out."""
    if not (isinstance(contract, OnRealisedVariance) and contract.times and model.cash_dividends):
        return {}
    left = model.spot - paid_out(model, [contract.start, *contract._dates])
    added = contract._annualised(float(np.square(np.diff(np.log(left))).sum())) - contract._annualised(0.0)
    if added < _OF_A_VARIANCE * model.v0:
        return {}
    return {
        "type": f"its returns are not adjusted for cash dividends, which add about {added:.2g} to the variance. If "
        f"its term sheet takes them out, price it on a model without them"
    }


def _doubts_of_strike(model: Model, contract: Contract) -> dict[str, str]:
    """Doubt a strike in variance that is nearer to the model's volatility than to its variance."""
    strike, years = contract._terms.get("strike"), contract._last_date
    if not (strike and strike.unit is units.VARIANCE and years):
        return {}
    fair, level = KnownMeans(model).quadratic_variation(years) / years, float(contract._strikes[0])
    # Three quarters of the way from the variance at the forward to its root, in logarithms.
    if level <= 1.5 * fair or level <= term_structure(model, (years,)).volatility[0] ** 1.25:
        return {}
    return {
        "strike": f"{level:g} looks like a volatility, as the model's fair variance is about {fair:.2g}: square it if "
        f"it is one"
    }
