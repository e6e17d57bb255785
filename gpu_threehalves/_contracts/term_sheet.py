"""The user's own term sheet."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.checks import SAME_DATE
from .._model import Model
from .base import LIVE, NOT_STARTED, Changes, contract
from .fixings import JUST_NOW, PastFixings
from .probe import Growth, probe
from .script import Fixings, Script
from .scripted import WATCH, WATCHED, Scripted, count_passed
from .terms import BadTerms, term
from .user_code import callable_like, line_of, name_of, returned_by


def arguments_of(function: Callable[..., Any]) -> dict[str, bool]:
    """Name a function's arguments after the fixings, and say of each whether it must be given."""
    _, *rest = inspect.signature(function).parameters.values() or [None]
    by_name = (each for each in rest if each and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return {each.name: each.default is each.empty for each in by_name}


def _by_name(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise ValueError(
            f"{name} must be a dict of the function's arguments, such as {{'floor': 0}}, not {value!r:.60}"
        )
    return {key: each.copy() if isinstance(each, np.ndarray | list) else each for key, each in value.items()}


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, Mapping):
        return frozenset((key, _hashable(each)) for key, each in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    return value if value.__hash__ else id(value)


@contract
class TermSheet(Scripted):
    """Pays whatever your function of a trade's fixings says. It ages by itself, and can be a row of a book.

    function: gets the fixings and the terms, and returns what each date pays, as (path, date). `fixings.spot` has that
        shape: the start first, and then past and future fixings alike. `fixings.times` has their years from today.
        `fixings.lowest` and `fixings.highest` have the extremes of the watched prices up to each date. A payment must
        not depend on a later fixing. On a GPU the arrays are CuPy's.
    times: the start and then the fixings, in years. A first date of 0 starts it at today's price, and a later one
        starts it then. Dates that have passed are negative, and may be left out if the function does not need them.
    past: the prices on the dates that have passed, from the start on. They stay put in Greeks and stress tests. So to
        hold a start that is today, give today's price.
    terms: the function's further arguments, by name.
    payment_lag: the years from a date to its payment: one number, or one for each of `times`.
    watch: dates on which only the extremes matter, in years, or a frequency such as "daily".
    watched: the prices on those of them that have passed. The lowest and the highest will do, if they are left out.

    >>> def ratchet(fixings, floor):
    ...     paid = np.zeros_like(fixings.spot)
    ...     paid[:, 1:] = np.maximum(fixings.spot[:, 1:] / fixings.spot[:, :-1] - 1, floor)
    ...     return paid
    >>> sheet = th.TermSheet(function=ratchet, times=[-0.25, 0.25, 0.75], past=[95], terms={"floor": 0})
    >>> round(th.price(model, sheet, seed=1).value, 2)
    0.16
    """

    function: Callable[..., Any] = term("what it pays", check=callable_like("lambda fixings: fixings.spot - 100"))
    terms: Mapping[str, Any] | None = term("that function's further arguments", default=None, check=_by_name)
    watch: ArrayLike = term(WATCH, default=())
    watched: ArrayLike = term(WATCHED, default=())

    _has_cash_notional = True  # a notional only scales what the function pays

    def __post_init__(self) -> None:
        check.store(self, terms={} if self.terms is None else self.terms)
        times, past = (self._terms[name].checked(name, getattr(self, name)) for name in ("times", "past"))
        passed = count_passed(times)
        if len(past) == passed + 1 and 0 in times:
            check.store(self, times=[time or JUST_NOW for time in times])
        elif len(past) > passed and times[0] < -SAME_DATE:
            raise ValueError(f"past has {len(past)} prices, but {passed} of the times have passed: give one for each")
        super().__post_init__()
        try:
            inspect.signature(self.function).bind(None, **self._arguments)
        except TypeError as error:
            raise ValueError(f"terms must suit {self._description}, which takes the fixings first: {error}") from None
        except ValueError:  # a compiled function may have no signature
            pass

    @property
    def _arguments(self) -> dict[str, Any]:
        return self._term("terms")

    @property
    def _description(self) -> str:
        return f"the TermSheet function {name_of(self.function)}"

    def _key(self, but: str = "") -> tuple[Any, ...]:
        return type(self), *(_hashable(getattr(self, name)) for name in self._terms)

    def _function(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return self.function, self._arguments

    def _payments(self, script: Script, fixings: Fixings) -> Any:
        """What the function returns for these fixings, with its shape and type checked."""
        shape = fixings._log_prices.shape[1], script.times.size
        expected = (
            f"what each path is paid on each date, the start included: the shape of fixings.spot, {shape}, and not "
            f"{{}}. Fill in numpy.zeros_like(fixings.spot)"
        )
        return returned_by(lambda: script.payments(fixings), self._description, [shape], expected)

    def _probed(self, spot: float) -> Growth:
        """Try the function on paths that are made up. A fault raises `ValueError`."""
        return probe(self._script, self._payments, spot, self._description)

    def _status(self, model: Model) -> str:
        status = super()._status(model)
        return NOT_STARTED if status == LIVE and self._start else status

    def _doubts(self, model: Model) -> dict[str, str]:
        """Its function is tried as the row is read, so that a fault names the row."""
        try:
            self._probed(model.spot)
        except Exception as error:
            if not hasattr(error, "__notes__"):
                raise BadTerms({"type": str(error)}) from error
            line = line_of(error, getattr(getattr(self.function, "__code__", None), "co_filename", None))
            where = f", in line {line}," if line else ""
            raise BadTerms({"type": f"{self._description}{where} raised {type(error).__name__}: {error}"}) from error
        return {}

    def _record_of(self, fixings: PastFixings) -> Changes:
        """A book's times lack the start, which goes in front unless the dates of later prices are unknown."""
        changes, start = super()._record_of(fixings), fixings.start
        n_past, passed = len(changes["past"]), count_passed(changes["times"])
        if start is not None and (n_past <= passed + 1 or passed):
            changes["times"] = (min(start, JUST_NOW) if n_past else start, *changes["times"])
            if isinstance(self._lags, tuple):
                changes["payment_lag"] = (fixings.lag_at_start, *self._lags)
        return changes
