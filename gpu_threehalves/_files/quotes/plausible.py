"""Warnings of rates and dividends that no market has, and of volatilities that the file itself contradicts."""

import numpy as np

from ..._common.errors import warn
from .chain import Chain, Given, Options
from .forwards import Forwards
from .symbols import EUROPEAN

_RATES = (-0.01, 0.2)  # a little beyond Switzerland's lowest, and above those of all large markets since 1981
_YIELDS = (-0.15, 0.3)  # the cost of storing a commodity, and of borrowing a scarce stock
_ONE_DIVIDEND = 0.02  # of the spot, which may be paid however soon
_SMALLEST_DIVIDEND, _STEADY = 0.002, 0.02  # a share of the spot, beyond a yield that any stock may show
_SLACKS = 2  # of two forwards, by which they may step apart as mere noise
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
        paid = interest - np.log(found.with_dividends / found.spot)
        if (dividend := _outlier(paid, years, _YIELDS, _ONE_DIVIDEND)) is not None:
            warn(
                f"the forwards imply a dividend of {dividend:.0%} a year, which hardly any stock has: check --spot and "
                f"--date. If the options are on the VIX, {_VIX}"
            )
        elif chain.underlying not in EUROPEAN:
            _warn_of_a_step(chain, found, paid, from_spot=given.spot is None)


def _warn_of_a_step(chain: Chain, found: Forwards, paid: np.ndarray, from_spot: bool) -> None:
    """Warn where the yield between two expiries stands out from that beside them, as it does at a cash dividend.

    A gap between the user's own spot and the first forward has a warning of its own.
    """
    edges = np.append(0.0, found.years)
    spans, steps = np.diff(edges), np.diff(paid, prepend=0.0)
    beside = np.lib.stride_tricks.sliding_window_view(np.pad(steps / spans, 1), 3)[:, ::2]
    more = steps - spans * np.maximum(beside.max(axis=1), _STEADY)
    less = spans * np.minimum(beside.min(axis=1), -_STEADY) - steps if chain.dividends else more
    noise = np.maximum(_SLACKS * (found.slack + np.append(0.0, found.slack[:-1])), _SMALLEST_DIVIDEND)
    noise[0] = noise[0] if from_spot else np.inf
    if (odd := np.flatnonzero(np.maximum(more, less) > noise)).size:
        first, last = (_day_at(chain, time) for time in edges[odd[0] : odd[0] + 2])
        amount = found.spot * steps[odd[0]]
        if chain.dividends:
            what = f"dividends of about {abs(amount):.2g} {'more' if amount > 0 else 'less'} than --dividends lists"
            warn(f"calls and puts imply {what} between {first} and {last}: check its ex-dates and amounts")
        else:
            warn(
                f"calls and puts step apart between {first} and {last}, as they do at a cash dividend. Without its "
                f"day, it is spread over that time, and American prices are wrong: list the dividends in --dividends"
            )


def _day_at(chain: Chain, years: float) -> str:
    return str(chain.days.day_at(years)) if chain.days else f"{years:.3g} years"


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
