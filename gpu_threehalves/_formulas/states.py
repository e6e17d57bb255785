"""A contract's formula in very many states of the spot and the variance, as hedging along paths needs."""

import math

import numpy as np

from .._contracts.base import Contract
from .._contracts.linear import Linear
from .._contracts.owed import Owed
from .._contracts.vanilla import European, OnFinalPrice
from .._contracts.variance import VarianceSwap
from .._model import Model, carry, drift, paid_out, with_spot, with_variance, without_dividends
from .._numerics import patches
from . import fourier
from .contracts import mean_payoffs, mean_realised_variance
from .known import KnownMeans

_TOLERANCE = 3e-9  # of a patch's last terms: as a share of the spot, or of the payoff's usual size if that is smaller
_USUAL_VIX = 20.0
_LEVELLING = 25.0  # 1 over the variance of log S that a high v0 is taken to reach, since it soon reverts
_FURTHEST = 500.0  # in log moneyness, beyond any spot and strike. A patch's corners can reach further


def mean_payoffs_in_states(model: Model, contract: Contract, spot: np.ndarray, v0: np.ndarray) -> np.ndarray:
    """Work out a contract's mean payoff from each state, as (state, strike). The rest of the model is as it is."""
    strikes, usual_spot = contract._strikes, float(np.median(spot))
    of_a_unit, of_the_vix = (_TOLERANCE * min(usual_spot, size) for size in (1.0, _USUAL_VIX))
    if isinstance(contract, Owed):
        return np.full((spot.size, 1), contract.amount)
    if isinstance(contract, VarianceSwap):
        return _realised_variance(model, contract, spot, v0, of_a_unit)[:, None] - strikes
    if isinstance(contract, Linear | OnFinalPrice):  # they see cash dividends only as a lower spot
        plain, left = without_dividends(model), spot - paid_out(model, contract.maturity, spot.min())
        if isinstance(contract, Linear):
            return left[:, None] * math.exp(carry(plain, contract.maturity)) - strikes
        return _on_the_final_price(plain, contract, left, v0, of_a_unit)

    def on_the_vix(_: np.ndarray, log_v0: np.ndarray) -> np.ndarray:
        return mean_payoffs(_models(model, log_v0), [contract])[0][:, None]

    return np.maximum(patches.evaluate(on_the_vix, np.zeros(v0.size), np.log(v0), strikes.size, of_the_vix), 0.0)


def _models(model: Model, log_v0: np.ndarray) -> list[Model]:
    return [with_variance(model, v0) for v0 in np.exp(log_v0).tolist()]


def _on_the_final_price(
    model: Model, contract: OnFinalPrice, spot: np.ndarray, v0: np.ndarray, of_a_unit: float
) -> np.ndarray:
    """Value an option or a digital in a model with a spot of 1, so that all strikes share one function.

    Its coordinate is asinh(log moneyness / deviation), in which the price has much the same shape at any variance.
    A put grows without bound as the spot falls, so it comes from the call by parity.
    """
    is_option, strikes = isinstance(contract, European), contract._strikes
    years, side = contract.maturity, contract._side
    if not years:
        gain = side * (spot[:, None] - strikes)
        return np.maximum(gain, 0.0) if is_option else (gain > 0) * 1.0
    formula, tolerance = (fourier.options, _TOLERANCE) if is_option else (fourier.digitals, of_a_unit)
    tabulated = 1.0 if is_option else side
    growth, log_v0 = float(drift(model, years)), np.log(v0)
    at_v0 = math.sqrt(KnownMeans(model).integrated_variance(years))

    def deviation(log_v0: np.ndarray) -> np.ndarray:
        """A smooth guess: in proportion to the volatility while that is low, and then levelling off."""
        return (np.exp(math.log(model.v0) - log_v0) / at_v0**2 + _LEVELLING)[:, None] ** -0.5

    def per_unit(x: np.ndarray, log_v0: np.ndarray) -> np.ndarray:
        moneyness = np.exp(growth + np.clip(deviation(log_v0) * np.sinh(x), -_FURTHEST, _FURTHEST))
        return formula(_models(model, log_v0), years, moneyness, tabulated, fourier.Wings.NONE)[..., None]

    def struck_at_0(x: np.ndarray, log_v0: np.ndarray) -> np.ndarray:
        return formula(_models(model, log_v0), years, x, tabulated, fourier.Wings.NONE)[..., None]

    found, is_0 = np.empty((spot.size, strikes.size)), strikes == 0
    x = np.arcsinh((np.log(strikes[~is_0] / spot[:, None]) - growth) / deviation(log_v0))
    found[:, ~is_0] = patches.evaluate(per_unit, x.ravel(), log_v0.repeat(x.shape[1]), 1, tolerance).reshape(x.shape)
    if is_0.any() or (is_option and side < 0):  # parity needs the call struck at 0, which is the stock's mean
        found[:, is_0] = at_0 = patches.evaluate(struck_at_0, np.zeros(spot.size), log_v0, 1, tolerance)
    if not is_option:
        return np.clip(found, 0.0, 1.0)
    if side > 0:
        return np.maximum(found, 0.0) * spot[:, None]
    return np.clip((found - at_0) * spot[:, None] + strikes, 0.0, strikes)


def _realised_variance(
    model: Model, swap: VarianceSwap, spot: np.ndarray, v0: np.ndarray, of_a_unit: float
) -> np.ndarray:
    """A swap feels the spot through its move since the last fixing, and through the share that dividends take."""

    def mean(log_spot: np.ndarray, log_v0: np.ndarray) -> np.ndarray:
        rows = zip(np.exp(log_spot).tolist(), _models(model, log_v0), strict=True)
        return np.array([[[mean_realised_variance(swap, KnownMeans(with_spot(m, s)))] for s in row] for row, m in rows])

    has_dividends = paid_out(model, swap._last_date, spot.min()) > 0
    log_spot = np.log(spot) if swap.last_fixing or has_dividends else np.zeros(spot.size)
    return patches.evaluate(mean, log_spot, np.log(v0), 1, of_a_unit, order_in_x=6)[:, 0]  # it is nearly a quadratic
