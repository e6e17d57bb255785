"""Warnings of rates and dividends that no market has, and of volatilities that the file itself contradicts."""

import numpy as np

from ..._common.errors import warn
from .chain import Chain, Given, Options
from .forwards import Forwards

_RATES = (-0.01, 0.2)  # a little beyond Switzerland's lowest, and above those of all large markets since 1981
_YIELDS = (-0.15, 0.3)  # the cost of storing a commodity, and of borrowing a scarce stock
_ONE_DIVIDEND = 0.02  # of the spot, which may be paid however soon
_NOISE = 5e-4  # of a discount factor or a forward
_LEAST_STATED, _MOST_STATED, _FEWEST_STATED = 0.02, 5.0, 5  # vendors write other values where they have failed
_CONVENTIONS = 0.08  # the share by which rates, dividends and day counts can part two volatilities of one price
_VIX = "fit the stock's options, and give these with --vix FILE, or read them with vix=True"


def warn_if_implausible(chain: Chain, given: Given, found: Forwards) -> None:
    if chain.underlying == "VIX":
        warn(f"these are options on the VIX, which is no stock: {_VIX}")
        return
    years, interest = found.years, -np.log(found.discount)
    if (rate := _outlier(interest, years, _RATES, _NOISE)) is not None:
        if given.rate is not None:
            cause = "--rate is a decimal, such as 0.04 for 4%"
        elif rate < 0:
            cause = "the options may be American, or calls and puts may be of different moments. Give --rate"
        else:
            cause = "the expiries may be further off than they seem. Check --date and their units, or give --rate"
        warn(f"the rate comes to {rate:.1%}, which hardly any market has: {cause}")
    elif not chain.is_in_coin:
        paid = interest - np.log(found.forward / found.spot)
        if (dividend := _outlier(paid, years, _YIELDS, _ONE_DIVIDEND)) is not None:
            warn(
                f"the forwards imply a dividend of {dividend:.0%} a year, which hardly any stock has: check --spot and "
                f"--date. If the options are on the VIX, {_VIX}"
            )


def warn_if_contradicted(options: Options) -> None:
    """Compare the volatilities that the prices give with the file's own, expiry by expiry."""
    options = options.select((options.stated > _LEAST_STATED) & (options.stated < _MOST_STATED))
    if options.years.size < _FEWEST_STATED:
        return
    ours, theirs = options.volatility, options.stated
    smiles = [np.median(smile.volatility / smile.stated) for smile in options.by_expiry()]
    if abs(np.log(np.median(smiles))) > _CONVENTIONS:
        warn(
            f"its prices give a typical volatility of {np.median(ours):.1%}, but its own column says "
            f"{np.median(theirs):.1%}: "
            "check --date and its time, the expiries, --spot, and that premiums are in cash and not in coin"
        )


def _outlier(total: np.ndarray, years: np.ndarray, limits: tuple[float, float], slack: float) -> float | None:
    """The yearly rate at the expiry where its `total` is furthest outside the limits, if it is anywhere."""
    excess = np.maximum(limits[0] * years - total, total - limits[1] * years)
    at = excess.argmax()
    return float(total[at] / years[at]) if excess[at] > slack else None
