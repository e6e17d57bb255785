"""Results that hold several estimates: Greeks, stress tests, and what an interrupted run had reached."""

from __future__ import annotations

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.errors import import_extra
from .._common.text import grid, html_table, tenor, with_error
from .._sensitivities.catalogue import GREEKS, label
from .estimate import Estimate


def bucket_name(years: float) -> str:
    return f"vega_{tenor(years)}"


def error_name(name: str) -> str:
    """Name the column that holds a figure's standard error."""
    return "stderr" if name == "price" else f"{name}_stderr"


def _with_each_greek(kind: Any) -> Any:
    """Give the class a field and a line of help for each Greek."""
    kind.__annotations__ = dict.fromkeys(["price", *GREEKS, "vega_buckets"], "Estimate") | {"buckets": "tuple"}
    for name in list(kind.__annotations__)[1:]:
        setattr(kind, name, None)
    lines = "\n".join(f"    {greek.name}: by {greek.by}." for greek in GREEKS.values())
    kind.__doc__ = kind.__doc__ and kind.__doc__.replace("the contract's.", f"the contract's.\n{lines}")
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(kind)


@_with_each_greek
class Greeks:
    """The price and its derivatives, each an `Estimate` per unit of its parameter. `greeks["delta"]` works too.

    price: the contract's.
    vega_buckets, buckets: vega's parts, along a first axis, and their times in years.

    Greeks that were not asked for are None, as are those of jumps in a model without them.

    >>> found = th.greeks(model, th.European(strike=100, maturity=1), which=["delta"], seed=1)
    >>> list(found.to_dict())
    ['price', 'delta']
    """

    price: Estimate

    if TYPE_CHECKING:
        buckets: tuple[float, ...] | None

        def __init__(self, **figures: Any) -> None: ...
        def __getattr__(self, name: str) -> Estimate: ...

    def __getitem__(self, name: str) -> Estimate:
        return vars(self)[name]

    @property
    def _found(self) -> dict[str, Estimate]:
        return {name: estimate for name, estimate in vars(self).items() if isinstance(estimate, Estimate)}

    @property
    def _columns(self) -> dict[str, Estimate]:
        """Each estimate by name, with vega's buckets one by one."""
        found = self._found
        if self.buckets:
            found |= zip(map(bucket_name, self.buckets), found.pop("vega_buckets")._rows(), strict=True)
        return found

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The price and each Greek that was worked out, by name."""
        return {name: estimate.to_dict() for name, estimate in self._found.items()}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each strike, and columns for each figure and its standard error."""
        columns: dict[str, np.ndarray] = {}
        for name, estimate in self._columns.items():
            columns |= {name: np.ravel(estimate.value), error_name(name): np.ravel(estimate.stderr)}
        return import_extra("pandas", "tables").DataFrame(columns)

    def _repr_html_(self) -> str:
        rows = [{"": label(name), **dict(enumerate(estimate._figures()))} for name, estimate in self._columns.items()]
        return html_table(rows, self.price._record())

    def __str__(self) -> str:
        rows = [[label(name), *estimate._figures()] for name, estimate in self._columns.items()]
        return f"{grid(rows, left=len(rows[0]))}\n{self.price._record()}"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Stress:
    """What `stress` found.

    price: an `Estimate` of the value before any shift.
    change: an `Estimate` of the change in value, with axes for the spot, the volatility and then any strikes.
    spot, volatility: the shifts along those two axes, as decimals.

    >>> th.stress(model, th.European(strike=100, maturity=1), spot=[-0.1, 0.1], volatility=0, seed=1).change.value.shape
    (2, 1)
    """

    price: Estimate
    change: Estimate
    spot: tuple[float, ...]
    volatility: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """The price, the changes and the shifts, as plain numbers, strings and lists."""
        shifts = {"spot": list(self.spot), "volatility": list(self.volatility)}
        return {"price": self.price.to_dict(), "change": self.change.to_dict(), **shifts}

    def _scenarios(self) -> list[dict[str, float]]:
        """A row for each scenario and strike."""
        shifts = itertools.product(self.spot, self.volatility, range(np.size(self.price.value)))
        rows = zip(shifts, self.change.value.ravel().tolist(), self.change.stderr.ravel().tolist(), strict=True)
        return [
            {"spot_shift": spot, "volatility_shift": volatility, "change": value, "change_stderr": error}
            for (spot, volatility, _), value, error in rows
        ]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each scenario and strike."""
        return import_extra("pandas", "tables").DataFrame(self._scenarios())

    def _grids(self) -> list[list[list[str]]]:
        """Lay out the changes as text, in one grid with headings for each strike."""
        top = ["spot \\ volatility", *(f"{100 * shift:+g} points" for shift in self.volatility)]
        pairs = np.stack([self.change.value, self.change.stderr], axis=-1)
        by_strike = np.moveaxis(pairs.reshape(len(self.spot), len(self.volatility), -1, 2), 2, 0).tolist()
        return [
            [
                top,
                *(
                    [f"{100 * s:+g}%", *itertools.starmap(with_error, row)]
                    for s, row in zip(self.spot, table, strict=True)
                ),
            ]
            for table in by_strike
        ]

    def _repr_html_(self) -> str:
        tables = ([dict(zip(top, row, strict=True)) for row in rows] for top, *rows in self._grids())
        return "".join(html_table(table, self.change._record()) for table in tables)

    def __str__(self) -> str:
        return "\n\n".join(map(grid, self._grids())) + f"\n{self.change._record()}"


def by_name(result: Estimate | Greeks) -> dict[str, Estimate]:
    return result._columns if isinstance(result, Greeks) else {"price": result}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a simulated price, Greek or stress. `partial` is the result so far, or None if there is none yet.

    >>> try:
    ...     estimate = th.price(model, th.European(strike=100, maturity=1))
    ... except th.Interrupted as interrupt:
    ...     estimate = interrupt.partial
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial
