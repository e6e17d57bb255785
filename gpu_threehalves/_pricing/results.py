"""Estimates, with their errors and a record of how they were made."""

import dataclasses
import itertools
import numbers
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._common import checks as check
from .._common.errors import import_extra
from .._common.text import grid, html_table, tenor, with_error
from .._sensitivities.catalogue import GREEKS, label
from .._statistics.totals import Part, Source, error_of_sum

FORMULA = "formula"  # the `method` of an estimate that took no paths


def bucket_name(years: float) -> str:
    return f"vega_{tenor(years)}"


def error_name(name: str) -> str:
    """Name the column that holds a figure's standard error."""
    return "stderr" if name == "price" else f"{name}_stderr"


class _WithScatter:
    """The base that keeps an estimate's scatter: the parts of its sampling error, as (value, replicate).

    Totals need it. It lies in a slot, so that the fields and `vars` stay plain numbers. Copies and pickles keep it.
    """

    __slots__ = ("_scatter", "_sources")
    _scatter: np.ndarray
    _sources: tuple[Source, ...] | None  # of a sum's scatter

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else [state]:
            check.store(self, **part)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(_WithScatter):
    """A Monte Carlo estimate, as `price` returns it.

    value, stderr: the estimate and its standard error, as floats or as arrays shaped like the strike.
    n_paths, seed, sampler, backend, method, precision: how it was made. The same seed makes it again. One that came
        from a formula has the method "formula" and no paths, and its `stderr` bounds its error.
    degrees_of_freedom: of the standard error, for `confidence_interval`.
    partial: the run was interrupted.
    lower_bound: the true value may be a little higher, as a Bermudan's is.

    Estimates add, subtract and scale by numbers. The error of the result allows for any paths that they share.

    >>> estimate = th.price(model, th.European(strike=100, maturity=1), seed=1)
    >>> low, high = estimate.confidence_interval(0.99)
    >>> low < float(estimate) < high
    True
    """

    value: Any
    stderr: Any
    n_paths: int
    seed: int
    degrees_of_freedom: int
    sampler: str
    backend: str
    method: str
    partial: bool = False
    lower_bound: bool = False
    precision: str = "double"

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this estimate has {np.size(self.value)} values, one for each strike: index its value")
        return float(np.ravel(self.value)[0])

    __array_priority__ = 1.0  # so that a NumPy number on the left leaves the arithmetic to this class

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, numbers.Real):
            value = self.value + check.number("what is added to an estimate", other)
            return self._with(value, self.stderr, self._errors.scatter)
        if not isinstance(other, Estimate):
            return NotImplemented
        shape = check.broadcast_shape(estimate=np.asarray(self.value), other=np.asarray(other.value))
        return weighted_sum([self._broadcast_to(shape), other._broadcast_to(shape)], [1.0, 1.0])

    def __mul__(self, other: float) -> "Estimate":
        if not isinstance(other, numbers.Real):
            return NotImplemented
        factor = check.number("the factor of an estimate", other)
        figures = factor * self.value + 0.0, abs(factor) * self.stderr, factor * self._errors.scatter
        return self._with(*figures, lower_bound=self.lower_bound and factor > 0)

    def __radd__(self, other: float) -> "Estimate":
        return self + other

    def __rmul__(self, other: float) -> "Estimate":
        return self.__mul__(other)

    def __truediv__(self, other: float) -> "Estimate":
        return self * (1 / float(other)) if isinstance(other, numbers.Real) else NotImplemented

    def __neg__(self) -> "Estimate":
        return self * -1.0

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + -other

    def __rsub__(self, other: float) -> "Estimate":
        return -self + other

    def __format__(self, spec: str) -> str:
        """With a format such as .4f, each value and its error in that format."""
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        return (
            ", ".join(f"{value:{spec}} +- {format(error, spec).lstrip('+ ')}" for value, error in pairs)
            if spec
            else str(self)
        )

    @property
    def _errors(self) -> Part:
        """One that was made by hand has no scatter."""
        scatter = self._scatter if hasattr(self, "_scatter") else np.zeros((np.size(self.value), 1))
        return Part(
            np.asarray(self.stderr).ravel(),
            scatter,
            getattr(self, "_sources", None) or ((self.seed, scatter.shape[1]),),
        )

    def _broadcast_to(self, shape: tuple[int, ...]) -> "Estimate":
        return self._taken(np.broadcast_to(np.arange(np.size(self.value)).reshape(np.shape(self.value)), shape))

    def confidence_interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The Student-t interval (low, high)."""
        if not 0 < check.number("level", level) < 1:
            raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level}")
        width = float(special.stdtrit(max(self.degrees_of_freedom, 1), (1 + level) / 2)) * self.stderr
        return self.value - width, self.value + width

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, as plain numbers, strings and lists."""
        return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in vars(self).items()}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each strike."""
        fields = vars(self) | {"value": np.ravel(self.value), "stderr": np.ravel(self.stderr)}
        return import_extra("pandas", "tables").DataFrame(fields)

    def _with(self, value: Any, stderr: Any, scatter: np.ndarray, **fields: Any) -> "Estimate":
        made = object.__new__(Estimate)  # far quicker than `replace`, for books of thousands
        vars(made).update(vars(self), value=value, stderr=stderr, **fields)
        object.__setattr__(made, "_scatter", scatter)
        object.__setattr__(made, "_sources", getattr(self, "_sources", None))
        return made

    def _taken(self, places: np.ndarray) -> "Estimate":
        """The values at these flat places, in their shape."""
        return next(self._each_taken([places]))

    def _each_taken(self, all_places: Iterable[np.ndarray]) -> Iterator["Estimate"]:
        values, (errors, scatter, _) = np.ravel(self.value), self._errors
        for places in all_places:
            yield self._with(check.plain(values[places]), check.plain(errors[places]), scatter[places.ravel()])

    def _rows(self) -> list["Estimate"]:
        """Split the estimate along its first axis."""
        return list(self._each_taken(np.arange(self.value.size).reshape(self.value.shape)))

    def _repr_html_(self) -> str:
        rows = zip(np.ravel(self.value).tolist(), np.ravel(self.stderr).tolist(), strict=True)
        return html_table([{"value": value, "stderr": error} for value, error in rows], self._record())

    def _figures(self) -> list[str]:
        return [with_error(v, e) for v, e in zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)]

    def _record(self) -> str:
        if self.method == FORMULA:
            return "(by formula)"
        state = ("PARTIAL: " if self.partial else "") + ("a lower bound; " if self.lower_bound else "")
        method = self.method + (", single precision" if self.precision == "single" else "")
        return f"({state}{self.n_paths:,} {self.sampler} paths, seed {self.seed}, {self.backend}, {method})"

    def __str__(self) -> str:
        return ("\n" if np.ndim(self.value) else "  ").join([*self._figures(), self._record()])


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Add up estimates of one shape. The sum has the record of those that were simulated, if any were."""
    parts = [estimate._errors for estimate in estimates]
    stderr, scatter, sources = error_of_sum(parts, weights)
    value = np.tensordot(weights, np.array([estimate.value for estimate in estimates], dtype=float), 1)
    drawn = [estimate for estimate in estimates if estimate.method != FORMULA] or estimates
    freedom = min(estimate.degrees_of_freedom for estimate in drawn)
    found = drawn[0]._with(
        check.plain(value),
        check.plain(stderr.reshape(value.shape)),
        scatter,
        n_paths=min(estimate.n_paths for estimate in drawn),
        degrees_of_freedom=min(freedom, max(part.scatter.shape[1] for part in parts) - 1 or freedom),
        partial=any(estimate.partial for estimate in estimates),
        lower_bound=False,
    )
    check.store(found, _sources=sources)
    return found


def _with_each_greek(kind: Any) -> Any:
    """Give the class a field and a line of help for each Greek."""
    kind.__annotations__ = dict.fromkeys(["price", *GREEKS, "vega_buckets"], Estimate) | {"buckets": tuple}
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
    """Ctrl-C during `price`, `greeks` or `stress`. `partial` is the result so far, or None if no batch had finished.

    >>> try:
    ...     estimate = th.price(model, th.European(strike=100, maturity=1))
    ... except th.Interrupted as interrupt:
    ...     estimate = interrupt.partial
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial
