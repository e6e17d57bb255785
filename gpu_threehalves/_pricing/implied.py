"""Black's implied volatility."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.errors import warn
from .._contracts.vanilla import European
from .._contracts.vix import VixOption
from .._formulas import black, vix
from .._model import Model, check_horizon, forward
from .._results.estimate import Estimate
from .arguments import Prices

_ROUNDING = 4e-16  # of the larger of the strike and the forward, in a price that has intrinsic value
_FEW_DIGITS = 100  # a time value below this many roundings leaves the volatility unsure in its fourth digit


def implied_volatility(
    model: Model,
    contract: European | VixOption,
    price: ArrayLike | Estimate,
    *,
    outside: Literal["raise", "nan"] = "raise",
) -> Prices:
    """The volatility, as a decimal, at which Black's formula gives this price.

    model: gives the forward and the discount factor. For a `VixOption`, the forward is the model's VIX future.
    contract: a `European` or a `VixOption`.
    price: a number, an array that broadcasts with the strike, or an `Estimate`. In the money, the intrinsic value
        gives 0 and a warning.
    outside: what a NaN, a price of 0, one outside the no-arbitrage bounds, or an `Estimate` whose time value is below
        its standard error does: "raise" a ValueError, or give "nan"
        for that price alone.

    >>> call = th.European(strike=100, maturity=0.5)
    >>> round(th.implied_volatility(model, call, th.analytic_price(model, call)), 4)
    0.2683
    """
    check.instance("model", model, Model)
    if not isinstance(contract, European | VixOption):
        raise TypeError(f"contract must be a gpu_threehalves European or VixOption, not {type(contract).__name__}")
    check.choice("outside", outside, ("raise", "nan"))
    if contract.maturity == 0:
        raise ValueError("maturity must be after 0, since an option that expires now has no volatility")
    check_horizon(model, "maturity", contract.maturity)
    given = price.value if isinstance(price, Estimate) else price
    quoted = check.array("price", given) if outside == "raise" else check.real_array("price", given)
    check.broadcast_shape(strike=np.asarray(contract.strike), price=quoted)
    strike, quoted = np.broadcast_arrays(np.asarray(contract.strike), quoted)
    on_vix, discount = isinstance(contract, VixOption), contract._discount(model)
    level = vix.future(model, contract.maturity) if on_vix else float(forward(model, contract.maturity))

    intrinsic, room = np.maximum(contract._side * (level - strike), 0.0), np.minimum(level, strike)
    time_value = quoted / discount - intrinsic
    rounding = (vix.ACCURACY if on_vix else _ROUNDING) * np.maximum(level, strike) * (intrinsic > 0)
    noise = np.broadcast_to(price.stderr if isinstance(price, Estimate) else 0.0, quoted.shape) / discount
    is_noise = np.abs(time_value) < noise
    unfit = ~((time_value >= -rounding) & (time_value < room) & (quoted != 0)) | is_noise
    if unfit.any() and outside == "raise":
        i = np.unravel_index(np.argmax(unfit), unfit.shape)
        if quoted[i] == 0 == intrinsic[i]:
            raise ValueError(
                f"price is 0 at strike {strike[i]:g}, which tells no volatility: the option's value may be too small "
                f'for float64, or for the paths to find. Leave that strike out, or pass outside="nan"'
            )
        if is_noise[i]:
            raise ValueError(
                f"price has a time value of {discount * time_value[i]:.2g} at strike {strike[i]:g}, which is below its "
                f"standard error of {discount * noise[i]:.2g} and so tells no volatility: use analytic_price, "
                f"which keeps "
                f'the digits of a small value, or more paths, or pass outside="nan"'
            )
        raise ValueError(
            f"price {quoted[i]:.10g} at strike {strike[i]:g} is outside the no-arbitrage bounds "
            f"[{discount * intrinsic[i]:.10g}, {discount * (intrinsic + room)[i]:.10g}), so no volatility gives it: "
            f'check it, or pass outside="nan"'
        )
    if (lost := ~unfit & (time_value < _FEW_DIGITS * rounding)).any():
        other = "put" if contract.kind == "call" else "call"
        warn(
            f"rounding has taken the time value of the {contract.kind} at strike {strike[lost].flat[0]:g}, so its "
            f"volatility means little: use the price of the {other}, which is out of the money"
        )
    volatility, live = np.where(unfit, np.nan, 0.0), ~unfit & (time_value > rounding)
    deviation = black.deviation_for(np.abs(np.log(strike[live] / level)), time_value[live] / room[live])
    volatility[live] = deviation / math.sqrt(contract.maturity)
    return check.plain(volatility)
