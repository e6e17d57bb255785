"""The spot, and each expiry's forward and discount factor: from the file's columns, from parity, or from the user."""

from typing import NamedTuple

import numpy as np

from ..._common.errors import warn
from ..._common.text import first_few
from . import carry
from .chain import Chain, Given, Options
from .parity import Parity, forward_across_the_money, parity_of, smoothed_rates

_SLACKS = 3  # of a forward, which are twice what bid and ask allow
_ROUNDED = 5e-4  # a share by which a file's forward may be off, however narrow its spreads
_FARTHEST = 0.25  # of the first forward from the spot, in logarithms, beyond a carry of 50% a year


class Forwards(NamedTuple):
    spot: float
    years: np.ndarray  # the chain's expiries
    forward: np.ndarray
    discount: np.ndarray
    with_dividends: np.ndarray  # the forwards before smoothing, with the cash dividends added back
    slack: np.ndarray  # how far their logarithms are in doubt


def _filled(years: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    known = np.isfinite(values)
    return np.interp(years, years[known], values[known]) if known.any() else None


def _column(groups: list[Options], name: str) -> np.ndarray:
    """The file's own figure for each expiry, or NaN."""
    columns = (getattr(group, name) for group in groups)
    return np.array(
        [np.median(column[np.isfinite(column)]) if np.isfinite(column).any() else np.nan for column in columns]
    )


def stated_rates(options: Options, rate: float | None) -> np.ndarray | None:
    """The user's or the file's, at each expiry."""
    years = np.unique(options.years)
    if rate is not None:
        return np.full(years.size, rate)
    return _filled(years, -np.log(_column(options.by_expiry(), "discount")) / years)


def forwards_of(chain: Chain, given: Given, vix: bool) -> Forwards:
    """The VIX's futures have no carry, so each must come from the file."""
    years, groups = np.unique(chain.options.years), chain.options.by_expiry()
    parities = [parity_of(group) if chain.are_prices else None for group in groups]
    rates, assumed = stated_rates(chain.options, given.rate), []
    rates = smoothed_rates(years, parities) if rates is None else rates
    if rates is None:
        rates, assumed = np.zeros(years.size), ["--rate"]
    discount = np.exp(-rates * years)
    listed = _column(groups, "forward")
    if chain.are_prices:
        listed = _agreeing(
            listed, groups, parities, discount, has_carry=bool(chain.spot and given.dividend is not None)
        )
    forward, slack = _quoted(listed, parities, discount)
    known = np.isfinite(forward)
    if vix:
        if not known.all():
            raise ValueError("it gives no future for some expiries: add a column forward, or both calls and puts")
        return Forwards(chain.spot or forward[0], years, forward, discount, forward, slack)

    yields = _filled(years, _column(groups, "dividend") if given.dividend is None else 0 * years + given.dividend)
    paid = carry.dividends_by(chain.dividends, years, rates - (0.0 if yields is None else yields))
    forward, quoted = forward + paid, forward + paid
    if known.any():
        spot, forward[known] = _with_spot(chain, given, years[known], forward[known], slack[known], rates[0], yields)
        yields = _filled(years, rates - np.log(forward / spot) / years)
    elif chain.spot is None:
        raise ValueError("it gives neither the underlying's price nor its forwards: give --spot")
    else:
        spot = chain.spot
    if yields is None:
        yields, assumed = np.zeros(years.size), assumed + ["--dividend"] * (not chain.dividends)
    _report_assumed(assumed, chain.are_prices)
    forward = np.where(known, forward, spot * np.exp((rates - yields) * years))
    carry.check_dividends(np.minimum(forward, spot / discount) - paid, spot)
    return Forwards(spot, years, forward - paid, discount, np.where(known, quoted, forward), slack)


def _agreeing(
    listed: np.ndarray, groups: list[Options], parities: list[Parity | None], discount: np.ndarray, has_carry: bool
) -> np.ndarray:
    """Take the file's forwards, but for any that its prices rule out. Parity or the user's carry replaces those."""
    kept, conflicts = listed.copy(), []
    for at in np.flatnonzero(np.isfinite(listed)):
        if parity := parities[at]:
            implied = parity.forward(discount[at])
            low, high = implied * (1 + _SLACKS * parity.slack(discount[at]) * np.array([-1, 1]))
        else:
            low, implied, high = forward_across_the_money(groups[at], discount[at])
        if listed[at] < low * (1 - _ROUNDED) or listed[at] > high * (1 + _ROUNDED):
            kept[at] = np.nan if parity or has_carry else implied
            conflicts.append(f"{listed[at]:.6g} against {implied:.6g} at {groups[at].years[0]:.3g} years")
    if conflicts:
        warn(
            f"its column of forwards disagrees with put-call parity, and is not used where it does: "
            f"{first_few(conflicts, most=2)}. It may be of another moment than the options"
        )
    return kept


def _quoted(listed: np.ndarray, parities: list[Parity | None], discount: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The forwards, and how far their logarithms may move. The file's own stay as they are."""
    forward, slack = listed.copy(), np.zeros(listed.size)
    for at, parity in enumerate(parities):
        if parity and np.isnan(listed[at]):
            forward[at], slack[at] = parity.forward(discount[at]), parity.slack(discount[at])
    if (forward <= 0).any():
        raise ValueError(
            "put-call parity gives a forward below 0: check that the figures are prices, and the strikes' units"
        )
    return forward, slack


def _with_spot(
    chain: Chain,
    given: Given,
    years: np.ndarray,
    quoted: np.ndarray,
    slack: np.ndarray,
    rate: float,
    yields: np.ndarray | None,
) -> tuple[float, np.ndarray]:
    """The spot to use, and the smoothed forwards. A file's spot is often of another moment than its options."""
    spot, forward = chain.spot, carry.smoothest(years, quoted, slack)
    from_forwards = carry.spot_before(years, forward)
    implied = from_forwards or forward[0] * np.exp(((0.0 if yields is None else yields[0]) - rate) * years[0])
    if given.dividend is not None and (spot or from_forwards):
        warn("--dividend is not used, since the quotes give the forwards", UserWarning)
    if spot is None:
        if from_forwards is None and yields is None:
            warn(f"one forward gives a spot of {implied:g} if there is no dividend: else give --spot", UserWarning)
        return implied, forward
    if abs(np.log(forward[0] / spot)) > _FARTHEST + 0.5 * years[0]:
        remedy = "correct --spot or leave it out" if given.spot else "give --spot"
        raise ValueError(
            f"its first forward is {forward[0]:g}, far from the spot {spot:g}: {remedy}, or check the strikes' units"
        )
    if chain.underlying == "VIX" or carry.agrees(spot, implied, years[0], slack[0]):
        return spot, carry.smoothest(years, quoted, slack, spot)
    if given.spot is None:
        warn(
            f"the nearest forwards imply a spot of {implied:.7g}, which is used: the file's {spot:.7g} is most likely "
            f"of another moment than its options. To keep it, give --spot",
            UserWarning,
        )
        return implied, forward
    warn(
        f"--spot {spot:.7g} is kept, but the nearest forwards imply {implied:.7g}. The gap counts as a dividend before "
        f"the first expiry, which distorts time decay: leave --spot out, unless one is due"
    )
    return spot, forward


def _report_assumed(flags: list[str], are_prices: bool) -> None:
    """Wrong rates hardly move a fit to volatilities, but they would distort those that come from prices."""
    if not flags:
        return
    give = f"give {' and '.join(flags)}"
    if are_prices:
        raise ValueError(f"too few strikes have both a call and a put for parity to give the rates: {give}")
    warn(f"volatilities do not give the rates, so 0 is assumed: {give} if it is not", UserWarning)
