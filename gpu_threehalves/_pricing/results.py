"""Estimates, with their errors and a record of how they were made."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._common import checks as check
from .._common.errors import import_extra
from .._common.text import grid, html_table, with_error
from .._sensitivities.catalogue import GREEKS, label
from .._statistics.totals import Part, error_of_sum


def error_name(name: str) -> str:
    """Of the column that holds a figure's standard error."""
    return "stderr" if name == "price" else f"{name}_stderr"


class _WithScatter:
    """What a total needs of an estimate: as (strike, replicate), the parts of its sampling error.

    It lies in a slot, so that the fields and `vars` stay plain numbers. Copies and pickles keep it.
    """

    __slots__ = ("_scatter",)
    _scatter: np.ndarray

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else [state]:
            check.store(self, **part)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(_WithScatter):
    """A Monte Carlo estimate, as `price` returns it.

    value, stderr: the estimate and its standard error, as floats or as arrays shaped like the strike.
    n_paths, seed, sampler, backend, method, precision: how it was made. The same seed makes it again.
    degrees_of_freedom: of the standard error, for `confidence_interval`.
    partial: the run was interrupted.
    lower_bound: the true value may be a little higher, as a Bermudan's is.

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
        made = dataclasses.replace(self, value=value, stderr=stderr, **fields)
        check.store(made, _scatter=scatter)
        return made

    def _repr_html_(self) -> str:
        rows = zip(np.ravel(self.value).tolist(), np.ravel(self.stderr).tolist(), strict=True)
        return html_table([{"value": value, "stderr": error} for value, error in rows], self._record())

    def _figures(self) -> list[str]:
        return [with_error(v, e) for v, e in zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)]

    def _record(self) -> str:
        state = ("PARTIAL: " if self.partial else "") + ("a lower bound; " if self.lower_bound else "")
        method = self.method + (", single precision" if self.precision == "single" else "")
        return f"({state}{self.n_paths:,} {self.sampler} paths, seed {self.seed}, {self.backend}, {method})"

    def __str__(self) -> str:
        return ("\n" if np.ndim(self.value) else "  ").join([*self._figures(), self._record()])


def _with_each_greek(kind: Any) -> Any:
    """Give the class a field and a line of help for each Greek."""
    kind.__annotations__ = dict.fromkeys(["price", *GREEKS], Estimate)
    for name in GREEKS:
        setattr(kind, name, None)
    lines = "\n".join(f"    {greek.name}: by {greek.by}." for greek in GREEKS.values())
    kind.__doc__ = kind.__doc__ and kind.__doc__.replace("the contract's.", f"the contract's.\n{lines}")
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(kind)


@_with_each_greek
class Greeks:
    """The price and its derivatives, each an `Estimate` per unit of its parameter. `greeks["delta"]` works too.

    price: the contract's.

    Greeks that were not asked for are None, as are those of jumps in a model without them.

    >>> found = th.greeks(model, th.European(strike=100, maturity=1), which=["delta"], seed=1)
    >>> list(found.to_dict())
    ['price', 'delta']
    """

    price: Estimate

    if TYPE_CHECKING:

        def __init__(self, **figures: Estimate) -> None: ...
        def __getattr__(self, name: str) -> Estimate: ...

    def __getitem__(self, name: str) -> Estimate:
        return vars(self)[name]

    @property
    def _found(self) -> dict[str, Estimate]:
        return {name: estimate for name, estimate in vars(self).items() if estimate is not None}

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The price and each Greek that was worked out, by name."""
        return {name: estimate.to_dict() for name, estimate in self._found.items()}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each strike, and columns for each figure and its standard error."""
        columns: dict[str, np.ndarray] = {}
        for name, estimate in self._found.items():
            columns |= {name: np.ravel(estimate.value), error_name(name): np.ravel(estimate.stderr)}
        return import_extra("pandas", "tables").DataFrame(columns)

    def _repr_html_(self) -> str:
        rows = [{"": label(name), **dict(enumerate(each._figures()))} for name, each in self._found.items()]
        return html_table(rows, self.price._record())

    def __str__(self) -> str:
        rows = [[label(name), *estimate._figures()] for name, estimate in self._found.items()]
        return f"{grid(rows, left=len(rows[0]))}\n{self.price._record()}"


def by_name(result: Estimate | Greeks) -> dict[str, Estimate]:
    return result._found if isinstance(result, Greeks) else {"price": result}


def total(results: Sequence[Any], quantities: Sequence[float]) -> Any:
    """An `Estimate` or `Greeks`, as the results are."""
    if not results or not any(all(isinstance(each, kind) for each in results) for kind in (Estimate, Greeks)):
        raise ValueError("results must be the list that price or greeks gave for the book's contracts")
    found = {name: _sum([by_name(each)[name] for each in results], quantities) for name in by_name(results[0])}
    return Greeks(**found) if isinstance(results[0], Greeks) else found["price"]


def _sum(estimates: list[Estimate], quantities: Sequence[float]) -> Estimate:
    value = sum(quantity * float(each) for each, quantity in zip(estimates, quantities, strict=True))
    unknown = np.zeros((1, 1))  # as for an estimate that was made by hand
    parts = [Part(np.ravel(each.stderr)[0], getattr(each, "_scatter", unknown)[0], each.seed) for each in estimates]
    most_replicates = max(part.scatter.size for part in parts)
    return dataclasses.replace(
        estimates[0],
        value=value,
        stderr=error_of_sum(parts, quantities),
        n_paths=min(each.n_paths for each in estimates),
        degrees_of_freedom=min(most_replicates - 1, *(each.degrees_of_freedom for each in estimates)),
        partial=any(each.partial for each in estimates),
        lower_bound=False,
    )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `price` or `greeks`. `partial` is the result so far, or None if no batch had finished.

    >>> try:
    ...     estimate = th.price(model, th.European(strike=100, maturity=1))
    ... except th.Interrupted as interrupt:
    ...     estimate = interrupt.partial
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial
