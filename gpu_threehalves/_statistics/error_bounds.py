"""The least standard errors that may be reported, for errors that sampling cannot show."""

from typing import NamedTuple

import numpy as np

from .means import FEW_PATHS, Means
from .summary import ROUNDING

# An event that n paths miss has a probability below 3 / n, at 95%. An interval reaches about two standard errors.
_MISSED_PATHS = 3 / 2
_MATCHED = 1e-7, 1e-2  # the least and the greatest share of the error that may be taken for rounding
_TAIL_STEEPNESS = 10.0  # a rare event's probability, or a table's error, moves this much faster than a price


class Magnification(NamedTuple):
    """How far a finite difference carries the errors of its prices."""

    gain: float  # for an error in one scenario alone
    across_paths: float  # the same where scenarios have different paths, as those of the spot have not
    across_tables: float  # and where they use different quantile tables
    steepness: float  # a change in the price that is smooth in the parameter changes it by about this much as much
    truncation: float  # the difference's own bias, as a share of a typical value
    is_discontinuous: bool  # only the paths that cross a discontinuity of the payoff notice part of it
    bias: float  # that of a central difference, as a share of its own value


class ErrorBounds(NamedTuple):
    """The least errors that one contract's figures may claim. Arrays are (strike,)."""

    price: Means
    n_paths: float  # infinite if nothing is random
    typical: float  # what a path pays if it pays at all
    deviation: float  # of log S, a move of which gives that. It magnifies an error in log S
    spot: float
    table_bias: float  # as a share of a typical payoff
    path_rounding: float  # as a share of a path's moves
    missed_move: float  # in log S, from jumps that are too rare for the sample to hold any

    @property
    def rounding(self) -> np.ndarray:
        """The error that rounding leaves in the payoff itself."""
        price = self.price
        amounts = (self.typical / self.deviation or self.spot) * (price.is_sampled | (price.offset != 0))
        return ROUNDING * (np.abs(price.offset) + price.size + amounts)

    @property
    def _is_matched(self) -> np.ndarray:
        """Whether the controls equal the payoff on every path, and so have left only rounding."""
        price, rounding = self.price, self.path_rounding * self.typical / self.deviation / self.n_paths**0.5
        return price.controlled < np.clip(rounding, *np.multiply.outer(_MATCHED, price.uncontrolled))

    @property
    def _unseen(self) -> np.ndarray:
        """The error from events that missed every path.

        They matter where few paths pay, or the controls match them all.
        """
        payoff = np.where(self.price.rare, self.typical, self.price.size * self._is_matched)
        return np.maximum(_MISSED_PATHS / self.n_paths * payoff, self.missed_move * self.typical / self.deviation)

    def of_price(self) -> np.ndarray:
        of_paths = np.maximum(self.typical * self.table_bias, self.path_rounding * self.price.size / self.deviation)
        return np.maximum(self._unseen, of_paths * self.price.is_sampled)

    def of_greek(self, greek: Means, by: Magnification) -> np.ndarray:
        smooth = _TAIL_STEEPNESS * by.steepness
        one_path = _MISSED_PATHS / self.n_paths * by.gain if by.is_discontinuous else 0.0
        of_typical = max(self.table_bias * max(smooth, by.across_tables), by.steepness * by.truncation)
        of_size = self.path_rounding * max(by.across_paths, by.steepness / self.deviation)
        return np.maximum.reduce(
            [
                self._unseen * (by.gain if by.is_discontinuous else smooth),
                np.maximum(self.typical * of_typical, self.price.size * of_size) * greek.is_sampled,
                self.typical * one_path * self.price.is_sampled,
                np.abs(greek.mean) * max(by.truncation, by.bias),
                self.rounding * by.gain * (greek.is_sampled | (greek.mean != 0)),
            ]
        )


def missed_move(expected_jumps: float, jump_size: float, n_paths: int) -> float:
    if expected_jumps * n_paths > FEW_PATHS:
        return 0.0
    return min(expected_jumps, (expected_jumps / n_paths) ** 0.5) * jump_size
