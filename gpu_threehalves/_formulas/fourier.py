"""European claims by Fourier inversion (Lewis, 2001).

Along Re s = 1/2 one integral serves every strike, to about 1e-15 of the forward. A claim that is worth far less than
that is worked out again by saddles.py, on a line within the strip where the stock has moments. If its saddle lies far
beyond that, as at maturities of days, only far_wings.py can give its digits.
"""

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model import Model, forward, is_martingale, without_dividends
from .._model.transform import Slices, moment
from .panels import FULL_ACCURACY, Lines, integrals
from .saddles import LOG_NEGLIGIBLE, LOG_SMALLEST, along_saddles

_ROUNDING = 2e-15  # of an integral's unit, from subtracting it from the strike or the forward
_WING = 1e-6  # a claim worth less than this share of its integral's unit has lost six digits, and gets its own line
_LARGEST_UNIT = 10.0  # beyond this an integral loses even its absolute accuracy, as for a digital struck near 0
_WING_MARGIN = 1e4  # times the accuracy: at less than full accuracy, the wing starts where four digits are left
_LEAST_DIGITS = 1e-6  # a value whose error could be a larger share of it is given as 0
_LEAST_ROUGH_DIGITS = 0.1  # the same in a search or for a control's mean, where any digit is better than none
_SURE = 1e3  # times the accuracy: a value above this is kept, whatever its own estimate of its error


class Wings(enum.IntEnum):
    """How much work small values are worth."""

    NONE = 0  # they have only the absolute accuracy of the others
    NEAR = 1  # lines within the strip are tried, and one that they give no digit of is 0
    ALL = 2  # only one that float64 cannot hold is 0


def out_of_the_money(
    slices: Slices,
    law: np.ndarray,
    log_moneyness: np.ndarray,
    accuracy: float = FULL_ACCURACY,
    wings: Wings = Wings.NEAR,
    near: Slices | None = None,
) -> np.ndarray:
    """Value calls where log_moneyness is positive and else puts, over the forward, as if S were a martingale.

    `law` gives each strike's slice. If the slices are bumped copies of some others, those are `near`.
    """
    return _small_side(slices, law, log_moneyness, True, accuracy, wings, near=near)


def _small_side(
    slices: Slices,
    law: np.ndarray,
    k: np.ndarray,
    is_option: bool,
    accuracy: float,
    wings: Wings,
    alone: np.ndarray | bool = True,
    near: Slices | None = None,
) -> np.ndarray:
    """The option out of the money, or the probability beyond the strike as seen from the forward.

    Only those that stand `alone`, and are not added to an intrinsic value, are worth the far wings.
    """
    middle, beside, order = Lines.middle(slices), Lines.middle(near) if near else None, law.argsort(kind="stable")
    value, error = np.empty(k.size), np.empty(k.size)
    value[order], error[order] = integrals(middle, law[order], k[order], is_option, accuracy, beside)
    unit = np.exp(k / 2 if is_option else -k / 2)
    value, error = value * unit, (error + _ROUNDING) * unit
    value = np.exp(np.minimum(k, 0)) + value if is_option else np.where(k > 0, value, 1 - value)
    is_wanted = wings > Wings.NONE or unit > _LARGEST_UNIT
    if not np.any(is_wanted):
        return value

    def improve(which: np.ndarray, better: np.ndarray, its_error: np.ndarray) -> None:
        taken = its_error < error[which]
        value[which[taken]], error[which[taken]] = better[taken], its_error[taken]

    log_least = LOG_SMALLEST if wings is Wings.ALL else LOG_NEGLIGIBLE
    digits = _LEAST_DIGITS if accuracy == FULL_ACCURACY and wings is not Wings.NEAR else _LEAST_ROUGH_DIGITS
    if (small := np.flatnonzero(is_wanted & (value < unit * max(_WING, accuracy * _WING_MARGIN)))).size:
        improve(small, *along_saddles(slices, law[small], k[small], is_option, accuracy, log_least, share=True))

    def still_lost() -> np.ndarray:
        return small[(alone & (wings is Wings.ALL) & (error > digits * np.abs(value)))[small]]

    if (lost := still_lost()).size:
        improve(lost, *along_saddles(slices, law[lost], k[lost], is_option, accuracy, log_least, share=False))
    if (lost := still_lost()).size:
        from .far_wings import beyond_the_strip  # its libraries take longer to load than most prices

        improve(lost, *beyond_the_strip(slices, law[lost], k[lost], is_option))
    has_digits = (error <= digits * value) & (value > np.exp(log_least))
    return np.where(has_digits | (value > _SURE * accuracy * np.maximum(unit, 1)) | ~np.asarray(is_wanted), value, 0.0)


class _Claims(NamedTuple):
    """Claims on the price at one date, in several scenarios. Arrays are (scenario, claim)."""

    scenarios: Sequence[Model]
    years: np.ndarray
    strike: np.ndarray
    side: np.ndarray
    forward: np.ndarray

    @classmethod
    def of(cls, scenarios: Sequence[Model], years: ArrayLike, strike: ArrayLike, side: ArrayLike) -> "_Claims":
        terms = np.empty((4, len(scenarios), np.broadcast(years, strike, side).shape[-1]))
        terms[0], terms[1], terms[2] = years, strike, side
        terms[3] = [forward(scenario, its_years) for scenario, its_years in zip(scenarios, terms[0], strict=True)]
        return cls(scenarios, *terms)

    def beyond(self, is_option: bool, wings: Wings, accuracy: float = FULL_ACCURACY) -> np.ndarray:
        """Work out `_small_side`, which is 0 at a maturity or strike of 0. Scenarios with one law share its panels."""
        value, k = np.zeros(self.years.shape), np.log(np.maximum(self.strike / self.forward, 1e-300))
        alone, is_random = self.side * k >= 0, [model.epsilon > 0 for model in self.scenarios]
        for kind in set(is_random):  # laws with and without a random variance cannot be mixed
            if (asked := (self.years > 0) & (self.strike > 0) & np.equal(is_random, kind)[:, None]).any():
                value[asked] = _small_side(*self._laws(asked), k[asked], is_option, accuracy, wings, alone[asked])
        return value

    def _laws(self, asked: np.ndarray) -> tuple[Slices, np.ndarray]:
        """List the different laws of the claims that are asked for, and give each such claim the number of its law."""
        numbers: dict[tuple[Model, bytes], np.ndarray] = {}
        slices, law, count = list[Slices](), [], 0
        for scenario, years, is_asked in zip(self.scenarios, self.years, asked, strict=True):
            key = without_dividends(scenario), years[is_asked].tobytes()
            if is_asked.any():
                if key not in numbers:
                    maturities = np.unique(years[is_asked])
                    numbers[key], count = count + maturities.searchsorted(years[is_asked]), count + maturities.size
                    slices.append(Slices.of(scenario, maturities))
                law.append(numbers[key])
        return Slices(*map(np.concatenate, zip(*slices, strict=True))), np.concatenate(law)


def mean_spot(model: Model, years: float) -> float:
    """E[S], which falls short of the forward where the stock is no martingale."""
    share = 1.0 if is_martingale(model) else moment(model, years, np.array([1 + 0j]))[0].real
    return float(forward(model, years) * share)


def options(
    scenarios: Sequence[Model], years: ArrayLike, strike: ArrayLike, side: ArrayLike, wings: Wings = Wings.ALL
) -> np.ndarray:
    """E[(S - strike)+] for side = 1, and E[(strike - S)+] for side = -1. All broadcast to (scenario, claim)."""
    claims = _Claims.of(scenarios, years, strike, side)
    level, intrinsic = claims.forward, np.maximum(claims.side * (claims.forward - claims.strike), 0.0)
    values = np.minimum(level * claims.beyond(True, wings), np.minimum(level, claims.strike)) + intrinsic
    for row, model in enumerate(scenarios):
        if not is_martingale(model):
            means = [mean_spot(model, year) if year else model.spot for year in claims.years[row].tolist()]
            values[row] = np.maximum(values[row] - (level[row] - means) * (claims.side[row] > 0), 0.0)
    return values


def digitals(
    scenarios: Sequence[Model],
    years: ArrayLike,
    strike: ArrayLike,
    side: ArrayLike,
    wings: Wings = Wings.ALL,
    accuracy: float = FULL_ACCURACY,
) -> np.ndarray:
    """The probability that S is above the strike for side = 1, and below it for side = -1, as (scenario, claim)."""
    claims = _Claims.of(scenarios, years, strike, side)
    beyond, is_far_side = claims.beyond(False, wings, accuracy), (claims.strike > claims.forward) == (claims.side > 0)
    can_pay = (claims.years > 0) | (claims.strike != claims.forward)
    return np.where(is_far_side, np.minimum(beyond, 1.0), 1 - np.minimum(beyond, 1.0)) * can_pay
