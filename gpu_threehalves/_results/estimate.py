"""An estimate, with its errors, its arithmetic and a record of how it was made."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common import checks as check
from .._common.errors import import_extra
from .._common.text import html_table, with_error
from .._statistics.errors import Errors, error_of_sum, one_after_another

FORMULA = "formula"  # the `method` of an estimate that took no paths
_NONE = "none"  # and of one that could not be worked out


class _WithErrors:
    """The base that keeps the parts of an estimate's errors, which sums need.

    They lie in slots, so that the fields and `vars` stay plain numbers. Copies and pickles keep them.
    """

    __slots__ = ("_parts",)
    _parts: Errors

    def __setstate__(self, state: Any) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        check.store(self, **fields, **{name: slots[name] for name in slots.keys() & _WithErrors.__slots__})


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(_WithErrors):
    """A Monte Carlo estimate, as `price` returns it.

    value, stderr: the estimate and its standard error, as floats or as arrays shaped like the strike.
    sampling_error, bias_bound: the two parts of `stderr`, whose squares sum to its square. More paths bring down only
        the first.
    n_paths, seed, sampler, backend, method, precision: how it was made. The same seed makes it again. One that came
        from a formula has the method "formula" and no paths, and its `stderr` bounds its error.
    degrees_of_freedom: of the standard error, for `confidence_interval`.
    partial: the run was interrupted.
    lower_bound: the true value may be a little higher, as a Bermudan's is.

    Estimates index like arrays. They add to and subtract from each other, and combine with numbers and arrays by
    +, -, *, / and @. The error of the result allows for any paths that they share.

    >>> calls = th.price(model, th.European(strike=[95, 100, 105], maturity=1), seed=1)
    >>> butterfly = calls @ [1, -2, 1]
    >>> low, high = butterfly.confidence_interval(0.99)
    >>> low < float(butterfly) < high < float(calls[1])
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

    @property
    def sampling_error(self) -> Any:
        """The part of `stderr` that more paths bring down."""
        return check.plain(self._errors.sampling_error.reshape(self._shape))

    @property
    def bias_bound(self) -> Any:
        """The part of `stderr` that more paths leave: that of tables, rounding, bumps and exercise rules."""
        return check.plain(self._errors.bias_bound.reshape(self._shape))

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

    # As an array.

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this estimate has {np.size(self.value)} values, one for each strike: index it")
        return float(np.ravel(self.value)[0])

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._array_of_places())

    def __getitem__(self, index: Any) -> Estimate:
        return self._taken(np.asarray(self._array_of_places()[index]))

    def _array_of_places(self) -> np.ndarray:
        if not self._shape:
            raise TypeError("this estimate has one value, and no axis: give the contract an array of strikes")
        return self._places

    # Arithmetic.

    __array_priority__, __pandas_priority__ = 1.0, 5000  # so that an array on the left leaves the arithmetic to us

    def __add__(self, other: Estimate | ArrayLike) -> Estimate:
        if isinstance(other, Estimate):
            return weighted_sum([self._broadcast_with(other.value), other._broadcast_with(self.value)], [1.0, 1.0])
        if (amounts := _numbers("what is added to an estimate", other)) is None:
            return NotImplemented
        wide = self._broadcast_with(amounts)
        return wide._with(check.plain(np.asarray(wide.value + amounts)), wide.stderr, wide._errors)

    def __mul__(self, other: ArrayLike) -> Estimate:
        if (factors := _numbers("the factor of an estimate", other)) is None:
            return NotImplemented
        wide = self._broadcast_with(factors)
        errors = wide._errors.times(np.broadcast_to(factors, wide._shape))
        return wide._made(
            factors * wide.value + 0.0, errors, lower_bound=self.lower_bound and bool(np.all(factors > 0))
        )

    def __matmul__(self, other: ArrayLike) -> Estimate:
        if (weights := _numbers("the weights of an estimate", other)) is None:
            return NotImplemented
        if weights.ndim not in (1, 2) or weights.shape[:1] != self._shape[-1:] or not weights.size:
            raise ValueError(
                f"the weights of an estimate must have one entry, or one row, for each of its values along that axis: "
                f"the shapes {self._shape} and {weights.shape} do not match. To scale it, use *"
            )
        errors = self._errors.mixed(np.atleast_2d(weights.T))
        return self._made(self.value @ weights, errors, lower_bound=False)._with_freedom_of_a_sum()

    def __rmatmul__(self, other: ArrayLike) -> Estimate:
        if (weights := _numbers("the weights of an estimate", other)) is None:
            return NotImplemented
        found = self._transposed() @ weights.T
        return found._transposed() if weights.ndim == 2 and len(self._shape) > 1 else found

    def __truediv__(self, other: ArrayLike) -> Estimate:
        if (divisors := _numbers("the divisor of an estimate", other)) is None:
            return NotImplemented
        if not divisors.all():
            raise ZeroDivisionError("the divisor of an estimate must not be 0")
        return self * (1 / divisors)

    def __radd__(self, other: ArrayLike) -> Estimate:
        return self.__add__(other)

    def __rmul__(self, other: ArrayLike) -> Estimate:
        return self.__mul__(other)

    def __neg__(self) -> Estimate:
        return self * -1.0

    def __sub__(self, other: Estimate | ArrayLike) -> Estimate:
        negated = other if isinstance(other, Estimate) else _numbers("what is taken from an estimate", other)
        return NotImplemented if negated is None else self + -negated

    def __rsub__(self, other: ArrayLike) -> Estimate:
        return (-self).__add__(other)

    # Its errors, and estimates made from it.

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    @property
    def _places(self) -> np.ndarray:
        return np.arange(np.size(self.value)).reshape(self._shape)

    @property
    def _errors(self) -> Errors:
        """The parts of its errors. Of one that was made by hand only the whole is known, which counts as a bound."""
        if hasattr(self, "_parts"):
            return self._parts
        stderr = np.broadcast_to(self.stderr, self._shape).ravel()
        bound = {
            "bias" if self.method == FORMULA else "sampling": (stderr, (self.seed, np.ravel(self.value).tobytes()))
        }
        return Errors.of(np.zeros((stderr.size, 1)), self.seed, **bound).told_apart(np.arange(stderr.size))

    def _with(self, value: Any, stderr: Any, errors: Errors, **fields: Any) -> Estimate:
        made = object.__new__(Estimate)  # far quicker than `replace`, for books of thousands
        vars(made).update(vars(self), value=value, stderr=stderr, **fields)
        object.__setattr__(made, "_parts", errors)
        return made

    def _made(self, value: Any, errors: Errors, **fields: Any) -> Estimate:
        """Make an estimate with this one's record, and other figures."""
        value = np.asarray(value)
        return self._with(check.plain(value), check.plain(errors.stderr.reshape(value.shape)), errors, **fields)

    def _with_freedom_of_a_sum(self) -> Estimate:
        """A sum's error is known only from its replicates, where that of one pseudo-random figure is from its paths."""
        of_replicates = max(replicates for _, replicates in self._errors.streams) - 1 or self.degrees_of_freedom
        freedom = min(self.degrees_of_freedom, of_replicates)
        return self._with(self.value, self.stderr, self._errors, degrees_of_freedom=freedom)

    def _broadcast_with(self, other: Any) -> Estimate:
        shape = check.broadcast_shape(estimate=np.asarray(self.value), other=np.asarray(other))
        return self if shape == self._shape else self._taken(np.broadcast_to(self._places, shape))

    def _transposed(self) -> Estimate:
        """Swap its last two axes, if it has two."""
        return self._taken(self._places.swapaxes(-1, -2)) if len(self._shape) > 1 else self

    def _taken(self, places: np.ndarray) -> Estimate:
        """The values at these flat places, in their shape."""
        return next(self._each_taken([places]))

    def _each_taken(self, all_places: Iterable[np.ndarray]) -> Iterator[Estimate]:
        values, stderr, errors = np.ravel(self.value), np.ravel(self.stderr), self._errors
        for places in all_places:
            yield self._with(check.plain(values[places]), check.plain(stderr[places]), errors.taken(places.ravel()))

    def _rows(self) -> Iterator[Estimate]:
        return self._each_taken(self._places)

    # As text.

    def __format__(self, spec: str) -> str:
        """Write each value and its error in a format such as .4f."""
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        return (
            ", ".join(f"{value:{spec}} +- {format(error, spec).lstrip('+ ')}" for value, error in pairs)
            if spec
            else str(self)
        )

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

    def _making(self) -> dict[str, Any]:
        """The fields that say how it was made, as output has them."""
        return {name: getattr(self, name) for name in ("sampler", "seed", "backend", "method")}

    def _how_made(self) -> str:
        """The same as a sentence, for the foot of a table."""
        made = [f"{name} {value}" for name, value in self._making().items()]
        made += ["single precision"] * (self.precision == "single")
        return ", ".join(made).capitalize() + "." if self.n_paths else "By formula."

    def __str__(self) -> str:
        return ("\n" if np.ndim(self.value) else "  ").join([*self._figures(), self._record()])


def _numbers(name: str, other: Any) -> np.ndarray | None:
    """Check the other side of an operator. None says that it is no number or array of them."""
    if isinstance(other, numbers.Real):
        return np.asarray(check.number(name, other))
    is_array = isinstance(other, list | tuple) or (hasattr(other, "__array__") and getattr(other, "dtype", 0) != "O")
    return check.array(name, other) if is_array else None


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Add up estimates of one shape."""
    errors = error_of_sum([estimate._errors for estimate in estimates], weights)
    value = np.tensordot(weights, np.array([estimate.value for estimate in estimates], dtype=float), 1)
    return _made_of(estimates, value, errors, lower_bound=False)._with_freedom_of_a_sum()


def joined(estimates: Sequence[Estimate], shape: tuple[int, ...]) -> Estimate:
    """Join estimates from one kind of run, one after another, into an array of this shape."""
    value = np.concatenate([estimate.value for estimate in estimates], axis=None).reshape(shape)
    errors = one_after_another([estimate._errors for estimate in estimates])
    return _made_of(estimates, value, errors, lower_bound=any(estimate.lower_bound for estimate in estimates))


def stacked(estimates: Sequence[Estimate], *axes: int) -> Estimate:
    """Stack estimates of one shape along new first axes of these lengths."""
    return joined(estimates, (*axes, *estimates[0]._shape))


def unknown(shape: tuple[int, ...], seed: int) -> Estimate:
    """Make an estimate that holds NaN in place of figures that could not be worked out."""
    record: dict[str, Any] = {"n_paths": 0, "degrees_of_freedom": 0, "sampler": "", "backend": "", "method": _NONE}
    return Estimate(value=np.full(shape, np.nan), stderr=np.full(shape, np.nan), seed=seed, **record)


def _made_of(estimates: Sequence[Estimate], value: np.ndarray, errors: Errors, lower_bound: bool) -> Estimate:
    """Make an estimate from several. It has the record of those that were simulated, if any were."""
    known = [estimate for estimate in estimates if estimate.method != _NONE] or estimates
    drawn = [estimate for estimate in known if estimate.method != FORMULA] or known
    record = {
        "n_paths": min(estimate.n_paths for estimate in drawn),
        "degrees_of_freedom": min(estimate.degrees_of_freedom for estimate in drawn),
        "partial": any(estimate.partial for estimate in estimates),
    }
    return drawn[0]._made(value, errors, lower_bound=lower_bound, **record)
