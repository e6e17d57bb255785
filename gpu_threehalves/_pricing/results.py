"""Estimates, with their errors and a record of how they were made."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from .._common import checks as check
from .._common.errors import import_extra
from .._common.text import grid, html_table, with_error

# Printed names, where the plain one could be taken for a desk's Greek of that name.
LABELS = {"theta": "theta (model)", "rho": "rho (correlation)", "time_decay": "time_decay (a year)"}
_NOT_ASKED: Any = None  # the Greeks are typed as estimates, so that `greeks.delta.value` needs no test for None


def error_name(name: str) -> str:
    """Of the column that holds a figure's standard error."""
    return "stderr" if name == "price" else f"{name}_stderr"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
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


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Greeks:
    """The price and its derivatives, each an `Estimate` per unit of its parameter. `greeks["delta"]` works too.

    price: the contract's.
    delta, gamma: by the spot, once and twice.
    v0, kappa, theta, epsilon, rho: by the model's parameter of that name. They are not a desk's theta and rho.
    rate, dividend: by those. For a curve, a Greek is that of a parallel shift.
    time_decay: for a year's passing, which is a desk's theta.
    jump_intensity, jump_mean, jump_volatility: by those of the `Jumps`.

    Greeks that were not asked for are None, as are those of jumps in a model without them.

    >>> found = th.greeks(model, th.European(strike=100, maturity=1), which=["delta"], seed=1)
    >>> list(found.to_dict())
    ['price', 'delta']
    """

    price: Estimate
    delta: Estimate = _NOT_ASKED
    gamma: Estimate = _NOT_ASKED
    v0: Estimate = _NOT_ASKED
    kappa: Estimate = _NOT_ASKED
    theta: Estimate = _NOT_ASKED
    epsilon: Estimate = _NOT_ASKED
    rho: Estimate = _NOT_ASKED
    rate: Estimate = _NOT_ASKED
    time_decay: Estimate = _NOT_ASKED
    dividend: Estimate = _NOT_ASKED
    jump_intensity: Estimate = _NOT_ASKED
    jump_mean: Estimate = _NOT_ASKED
    jump_volatility: Estimate = _NOT_ASKED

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
        rows = [{"": LABELS.get(name, name), **dict(enumerate(each._figures()))} for name, each in self._found.items()]
        return html_table(rows, self.price._record())

    def __str__(self) -> str:
        rows = [[LABELS.get(name, name), *estimate._figures()] for name, estimate in self._found.items()]
        return f"{grid(rows, left=len(rows[0]))}\n{self.price._record()}"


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
