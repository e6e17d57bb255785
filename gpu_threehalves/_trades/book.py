"""A book and its positions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._common.checks import SAME_DATE
from .._common.errors import import_extra
from .._common.text import html_table
from .._contracts.base import LIVE, NOT_STARTED, Contract
from .._model import Model
from .._results.estimate import Estimate
from .._results.several import Greeks, Stress, by_name, error_name
from .._results.sums import total
from .catalogue import TERMS, type_name
from .days import Days

_Result = TypeVar("_Result", Estimate, Greeks, Stress)


class Reading(NamedTuple):
    """What was found out of a trade as its row was read, and its contract does not keep."""

    days: Days | None = None  # the calendar as it was seen then
    n_fixings: int = 0  # the dates of its schedule that have passed
    starts_later: bool = False
    type_name: str = ""  # which a user's function has only in its book


class _Holding(NamedTuple):
    id: str
    contract: Contract
    quantity: float | None = None  # negative if it was sold; None in a book that gives neither quantities nor sides


class Position(_Holding):
    """So many units of a contract, under a name."""

    _reading = Reading()  # no field, since programs unpack a position into the other three

    @property
    def units(self) -> float:
        """The quantity, or 1 if there is none."""
        return 1.0 if self.quantity is None else self.quantity

    @property
    def name(self) -> str:
        """The id. A contract from flags has none, and goes by its strike."""
        return self.id or " ".join(f"{strike:g}" for strike in np.ravel(self.contract._term("strike") or []))

    @property
    def _type(self) -> str:
        return self._reading.type_name or type_name(self.contract._as_booked)

    def terms(self) -> dict[str, Any]:
        """The terms that every table shows."""
        contract = self.contract._as_booked
        usual = {"kind": contract._term("kind"), "strike": contract._term("strike"), "maturity": contract._last_date}
        return {"id": self.id, "type": self._type, **usual}

    def _further_terms(self) -> dict[str, Any]:
        """The other terms, as they were understood. Those that change nothing are left out."""
        contract = self.contract._as_booked
        found = {term: contract._term(term) for term in TERMS if term not in ("kind", "strike", "maturity")}
        if times := found.pop("times"):
            steps = np.diff(times, prepend=found["start"] or 0.0)
            found |= {"dates": len(times)} if np.allclose(steps, steps[0], rtol=SAME_DATE) else {"times": times}
        given = contract._term("terms", {})  # the arguments of a term sheet's function
        own = {name: tuple(np.asarray(value).tolist()) if np.ndim(value) else value for name, value in given.items()}
        return {term: found[term] for term in TERMS if found.get(term)} | own

    def _standing(self, model: Model) -> dict[str, Any]:
        """How it was understood, and where it stands in its life. Calendar dates are None unless today is known."""
        contract = self.contract
        days, n_fixings, starts_later, _ = self._reading
        if days is None and model.date:
            days = Days(model.date, model.hours_to_close or 0.0)
        status, has_end = contract._status(model), self._type != "stock"
        times = {"next": contract._next_date, "last": contract._last_date}
        if contract._has_expired:  # all that is left is its payment
            times = dict.fromkeys(times, contract._paid_at)
        return {
            "strike": contract._as_booked._term("strike"),
            **{f"{which}_date": str(days.day_at(time)) if days and has_end else None for which, time in times.items()},
            **{f"{which}_time": time if has_end else None for which, time in times.items()},
            "fixings_made": n_fixings or contract._n_fixings or (None if contract._term("elapsed") else 0),
            "status": NOT_STARTED if starts_later and status == LIVE else status,
        }


class Book(list[Position]):
    """The positions of `read_book`, each with an `id`, a `contract` and a `quantity`.

    It is a list, and `price`, `greeks`, `stress` and `risk` take it in place of a list of contracts.

    >>> book = th.read_book("examples/book.csv")
    >>> book[0].id, book[0].quantity
    ('call-6m', 100.0)
    """

    @property
    def contracts(self) -> list[Contract]:
        return [position.contract for position in self]

    def total(self, results: Sequence[_Result]) -> _Result:
        """The whole book's value, from what `price`, `greeks` or `stress` gave for its contracts.

        Its standard error allows for the paths that the positions share. A position without a quantity counts once.
        """
        self._check_length(results)
        return total(results, [position.units for position in self])

    def _check_length(self, results: Sequence[Any]) -> None:
        if len(results) != len(self):
            raise ValueError(f"results must have one entry for each of the {len(self)} positions, not {len(results)}")

    def to_pandas(self, results: Sequence[Estimate | Greeks | Stress] | None = None) -> Any:
        """A DataFrame of the terms as they were understood, and of any results, which are per unit.

        A stress has a row for each position and scenario.
        """
        rows = [{**position.terms(), **position._further_terms(), "quantity": position.quantity} for position in self]
        if results is not None:
            self._check_length(results)
            rows = [row | figures for row, result in zip(rows, results, strict=True) for figures in _rows_of(result)]
        return import_extra("pandas", "tables").DataFrame(rows).set_index("id")

    def _repr_html_(self) -> str:
        return html_table([{**position.terms(), "quantity": position.quantity} for position in self])


def _rows_of(result: Estimate | Greeks | Stress) -> list[dict[str, Any]]:
    figures: dict[str, Any] = {}
    for name, estimate in by_name(result.price if isinstance(result, Stress) else result).items():
        figures |= {name: estimate.value, error_name(name): estimate.stderr}
    return [figures | scenario for scenario in result._scenarios()] if isinstance(result, Stress) else [figures]
