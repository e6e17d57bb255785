"""Black-Scholes implied volatility."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _checks as check
from .._contracts.vanilla import European
from .._model import Model, check_horizon, forward
from .results import Estimate


def implied_volatility(model: Model, contract: European, price: ArrayLike | Estimate, *, outside: str = "raise") -> Any:
    """The Black-Scholes volatility that gives a European option this price, at the model's spot and rates.

    `price` broadcasts with the strike. The intrinsic value gives 0. No volatility fits a price outside the
    no-arbitrage bounds: that raises ValueError, or gives NaN with `outside="nan"`.
    """
    check.instance("model", model, Model)
    check.instance("contract", contract, European)
    check.choice("outside", outside, ("raise", "nan"))
    check_horizon(model, "maturity", contract.maturity)
    quoted = check.array("price", price.value if isinstance(price, Estimate) else price)
    check.broadcast_shape(strike=np.asarray(contract.strike), price=quoted)
    strike, quoted = np.broadcast_arrays(np.asarray(contract.strike), quoted)
    level, discount = float(forward(model, contract.maturity)), contract._discount(model, contract.maturity)

    intrinsic, room = np.maximum(contract._side * (level - strike), 0.0), np.minimum(level, strike)
    time_value = quoted / discount - intrinsic
    rounding = 4e-16 * np.maximum(level, strike) * (intrinsic > 0)
    unfit = (time_value < -rounding) | (time_value >= room)
    if unfit.any() and outside == "raise":
        i = np.unravel_index(np.argmax(unfit), unfit.shape)
        raise ValueError(
            f"price {quoted[i]:.10g} at strike {strike[i]:g} is outside the no-arbitrage bounds "
            f"[{discount * intrinsic[i]:.10g}, {discount * (intrinsic + room)[i]:.10g}), so no volatility gives it: "
            f'check it, or pass outside="nan"'
        )
    distance = np.abs(np.log(np.maximum(strike, 1e-300) / level))
    deviation = _total_deviation(distance, time_value / np.maximum(room, 1e-300))
    volatility = np.where(time_value <= rounding, 0.0, deviation / math.sqrt(contract.maturity))
    return check.plain(np.where(unfit, np.nan, volatility))


def _total_deviation(distance: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Bisect on log(sigma sqrt(T)) for the out-of-the-money option that is worth `share` of its upper bound."""
    log_deviation = np.full(distance.shape, -18.0)
    for halving in range(60):
        deviation = np.exp(log_deviation)
        d = deviation / 2 - distance / deviation
        value = special.ndtr(d) - np.exp(distance + special.log_ndtr(d - deviation))
        log_deviation = log_deviation + np.where(value < share, 11.0, -11.0) / 2**halving
    return np.exp(log_deviation)
