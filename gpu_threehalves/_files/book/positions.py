"""What a book holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._common.errors import import_extra
from ..._common.text import html_table
from ..._contracts.base import Contract
from ..._pricing.estimate import Estimate
from ..._pricing.results import Greeks, Stress, by_name, error_name
from ..._pricing.sums import total
from .terms import further_terms, type_name

_Result = TypeVar("_Result", Estimate, Greeks, Stress)


class Position(NamedTuple):
    id: str
    contract: Contract
    quantity: float | None = None  # negative if it was sold; None in a book that gives neither quantities nor sides

    @property
    def units(self) -> float:
        """A position without a quantity counts once."""
        return 1.0 if self.quantity is None else self.quantity

    @property
    def name(self) -> str:
        """Its id. A contract from flags has none, and goes by its strike."""
        return self.id or " ".join(f"{strike:g}" for strike in np.ravel(self.contract._term("strike") or []))

    def terms(self) -> dict[str, Any]:
        contract = self.contract
        usual = {"kind": contract._term("kind"), "strike": contract._term("strike"), "maturity": contract._last_date}
        return {"id": self.id, "type": type_name(contract), **usual}


class Book(list[Position]):
    """The positions of `read_book`, each with an `id`, a `contract` and a `quantity`.

    It is a list, and `price`, `greeks` and `stress` take it in place of a list of contracts.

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
        rows = [
            {**position.terms(), **further_terms(position.contract), "quantity": position.quantity} for position in self
        ]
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
