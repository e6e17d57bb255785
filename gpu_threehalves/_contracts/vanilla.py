"""Contracts on the final price, and the parity and controls that others borrow from them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._formulas import fourier
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .base import Contract, Sample, contract
from .lognormal import Lognormal
from .observed import Control, Observed, Policy, Reads


def mean_forward(model: Model, dates: np.ndarray) -> float:
    return float(forward(model, dates).sum()) / dates.size


def option_by_parity(paths: Observed, average: Lognormal, dates: np.ndarray, strike: np.ndarray, side: float) -> Sample:
    """An option on the average price over `dates`, whose mean is known where parity holds.

    The bounded put is sampled, and parity gives the call. Where the stock is itself a control, the two are
    one estimator, and the side out of the money is taken, as it shows how many paths reach the strike.
    """
    policy = paths.policy
    if not policy.parity:
        return Sample(average.option(strike, side))
    sampled = np.where(policy.light & (strike > mean_forward(policy.reference, dates)), 1.0, -1.0)
    return Sample(average.option(strike, sampled), (side - sampled) / 2 * (mean_forward(paths.model, dates) - strike))


def stock_controls(paths: Observed, average: Lognormal, dates: np.ndarray) -> list[Control]:
    """The integrated variance and, where it is sound, the average price over `dates`."""
    stock = (
        [Control(average.growth(), mean_forward(paths.model, dates) / paths.model.spot)] if paths.policy.light else []
    )
    return [*stock, paths.integral_control()]


def put_control(paths: Observed, final: Lognormal, strike: np.ndarray | None) -> Control:
    """The European put, which is bounded, at the contract's strikes or else at the money."""
    if strike is None:
        strike = np.atleast_1d(forward(paths.policy.reference, paths.maturity))
    return Control(final.option(strike, -1.0), paths.known.option(paths.maturity, strike, -1.0))


@contract
class _OnFinalPrice(Contract):
    strike: ArrayLike
    maturity: float
    kind: str = "call"

    _reads = Reads.SUMMARY

    def _controls(self, paths: Observed) -> list[Control]:
        if not paths.policy.widened:  # closer controls would leave errors too skewed for honest intervals
            return stock_controls(paths, paths.terminal(), paths.dates)
        # S, its root and one wave in log S together follow a smooth payoff closely.
        frequency = 1.15 / math.sqrt(paths.policy.known.integrated_variance(paths.maturity))
        (stock, root, wave), means = (
            paths.terminal().powers(frequency),
            paths.known.powers(paths.maturity, frequency),
        )
        growth = Control(stock, mean_forward(paths.model, paths.dates) / paths.model.spot)
        return [
            growth if paths.policy.light else paths.integral_control(),
            Control(root, means[0]),
            Control(wave, means[1]),
        ]


@contract
class European(_OnFinalPrice):
    """Pays (S - strike)+ for a call, or (strike - S)+ for a put, at maturity. `strike` may be an array."""

    def _sample(self, paths: Observed) -> Sample:
        return option_by_parity(paths, paths.terminal(), paths.dates, self._strikes, self._side)

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" and not policy.parity

    def _expectation(self, model: Model) -> np.ndarray:
        return fourier.option(model, self.maturity, self._strikes, self._side)


@contract
class Digital(_OnFinalPrice):
    """Pays 1 at maturity if S is above the strike (a call) or below it (a put)."""

    _has_jumps = True

    def _sample(self, paths: Observed) -> Sample:
        rarer = np.where(self._strikes > forward(paths.policy.reference, self.maturity), 1.0, -1.0)
        sign = paths.backend.upload(rarer * self._side)[:, None]
        return Sample(sign * paths.terminal().digital(self._strikes, rarer), 1.0 * (rarer != self._side))

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return 1.0

    def _expectation(self, model: Model) -> np.ndarray:
        above = fourier.probability_above(model, self.maturity, self._strikes)
        return above if self.kind == "call" else 1 - above
