"""The error budget: every kind of error in a figure, by name, and the one place where they are combined."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .._estimators.base import Term
from .errors import Errors
from .means import Means
from .summary import ROUNDING

# A heuristic: the chance of a rare event, or a table's error, moves this much faster with a parameter than a price.
_TAIL_STEEPNESS = 10.0
_MANY_MISSED = 3  # a variance this many times that of the missed paths comes from about seven like them


class Budget(NamedTuple):
    """The errors of a price or a Greek. More paths bring the first two down, and leave the others as they are."""

    scatter: np.ndarray  # (strike, replicate): each one's part in the error, so that the squares sum to the variance
    missed_paths: Term = 0.0  # what the paths that were not drawn could have added
    tables: Term = 0.0  # of quantiles, and the quadratures of formulas
    rounding: Term = 0.0
    controls: Term = 0.0  # the errors of their known means
    bump: Term = 0.0  # the bias of a finite difference
    method: Term = 0.0  # what an estimator gives up on purpose, as by an exercise rule

    def errors(self, figure: Hashable, run: Hashable, seed: int) -> Errors:
        """Combine the terms. `figure` names what was worked out and how, and `run` the paths that it was done on.

        The terms have causes of their own, and add in squares. A run that met too few rare paths has a low mean and a
        low scatter, so missed paths count beside that (after Agresti and Coull, 1998) until it shows many such paths.
        """
        seen = np.square(self.scatter).sum(axis=1)
        unseen = np.sqrt(np.maximum(np.square(self.missed_paths) - seen / _MANY_MISSED, 0.0))
        bias = np.sqrt(sum(map(np.square, [self.tables, self.rounding, self.controls, self.bump, self.method])))
        return Errors.of(self.scatter, seed, sampling=(unseen, (figure, run)), bias=(bias, figure))


class Magnification(NamedTuple):
    """How far a finite difference carries the errors of its prices."""

    gain: float  # for an error in one scenario alone
    across_paths: float  # the same where scenarios have different paths, as those of the spot seldom have
    across_tables: float  # and where they use different quantile tables
    steepness: float  # a change in the price that is smooth in the parameter changes it by about this much as much
    truncation: float  # the difference's own bias, as a share of a typical value
    is_discontinuous: bool  # only the paths that cross a discontinuity of the payoff notice part of it
    bias: float  # that of a central difference, as a share of its own value
    order: int  # of the derivative


class Scales(NamedTuple):
    """The sizes from which the budgets of one simulated contract follow. Arrays are (strike,)."""

    price: Means
    typical: Term  # what a path pays if it pays at all
    deviation: float  # of log S, a move of which gives that. It magnifies an error in log S
    spot: float
    table_bias: float  # as a share of a typical payoff
    path_rounding: float  # as a share of a path's moves
    blind_spot: float  # the probability of an event that all paths can miss
    largest_move: Term  # that such an event can make in the payoff less its controls
    move_if_rare: Term  # and the least that it is taken to be, where few paths pay
    beside_a_kink: float  # the share of paths that can be missed on one side of a sharp kink, where a derivative jumps
    has_bursts: bool  # rare ones, which are left to chance

    @property
    def arithmetic(self) -> np.ndarray:
        """The error that float64 leaves in the payoff itself."""
        price, amounts = self.price, np.where(self.typical, self.typical / self.deviation, self.spot)
        return ROUNDING * (np.abs(price.offset) + price.size + amounts * (price.is_sampled | (price.offset != 0)))

    @property
    def _rounding_of_paths(self) -> np.ndarray:
        return np.maximum(self.path_rounding, self.price.rounding) * self.price.size

    @property
    def _missed(self) -> np.ndarray:
        """The standard error whose interval, of about two errors, just covers the worst that can be missed."""
        of_payoff = self.blind_spot / 2 * np.maximum(self.largest_move, self.move_if_rare * self.price.rare)
        return np.hypot(of_payoff, self.price.missed_by_controls)

    def of_price(self, method: Term) -> Budget:
        price = self.price
        return Budget(
            price.scatter,
            missed_paths=self._missed,
            tables=self.typical * self.table_bias * price.is_sampled,
            rounding=self._rounding_of_paths / self.deviation,
            controls=price.of_controls,
            method=method,
        )

    def of_greek(self, greek: Means, by: Magnification, method: Term) -> Budget:
        """Make the budget of a difference of prices.

        A table's error nearly cancels over a small bump. Over a whole day or a stress it does not.
        """
        in_a_tail, moves = _TAIL_STEEPNESS * by.steepness, greek.is_sampled | (greek.mean != 0)
        of_paths = self._rounding_of_paths * max(by.across_paths, by.steepness / self.deviation) * greek.is_sampled
        # Where the price's scatter outweighs its missed paths, those matter that much less to a smooth change in it.
        seen = np.hypot.reduce(np.abs(self.price.scatter), axis=1)
        unseen = self._missed / np.maximum(self._missed, seen + 1e-300)
        if self.has_bursts and by.across_tables:  # but nu acts chiefly on the bursts. The root is a heuristic
            unseen = np.sqrt(unseen)
        # If paths differ and yet none feels the bump, it has no bearing, as the spot has none on the VIX.
        unseen *= greek.is_sampled | self.price.rare | (seen == 0)
        # Far out of the money a price bends sooner than a wide bump allows for, as its own slope shows.
        sharper = np.abs(greek.mean) / (by.steepness * (np.abs(self.price.offset) + self.price.size) + 1e-100)
        sharper = np.clip(sharper ** (1 / by.order) / 2 * by.is_discontinuous, 1.0, _TAIL_STEEPNESS)
        own_bias = np.abs(greek.mean) * np.maximum(by.truncation, by.bias * sharper**2)
        # Noise hides the bias of a wide bump, unless a formula has taken that noise away.
        truncation = np.maximum(
            by.truncation, by.bias / 8 * (by.is_discontinuous & (self.price.rare | ~greek.is_sampled))
        )
        missed = self._missed * (by.gain if by.is_discontinuous else in_a_tail * unseen)
        if by.order == 2 and by.bias:  # a path that bends within a wide bump moves by its slope times that bump
            slope = self.typical / (self.spot * self.deviation)
            missed = np.maximum(missed, self.blind_spot / 2 * slope * by.gain**0.5)
        return Budget(
            greek.scatter,
            missed_paths=np.maximum(missed, self.beside_a_kink / 2 * greek.size_when_paid),
            tables=self.typical * greek.is_sampled * self.table_bias * (max(in_a_tail, by.across_tables) or by.gain),
            rounding=np.maximum(of_paths, self.arithmetic * by.gain * moves),
            controls=greek.of_controls,
            bump=np.maximum(self.typical * by.steepness * truncation * moves, own_bias),
            method=method,
        )
