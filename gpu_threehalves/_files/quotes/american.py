"""Recognising American options, and taking the premium for early exercise out of their prices.

The premium is an American price less a European one, on the same binomial tree, at the strike's own volatility, with a
steady carry and any cash dividends. It bends call less put away from parity's straight line, which gives it away.
"""

import numpy as np
from scipy import optimize

from ..._common.errors import warn
from ..._numerics.thinning import evenly_spread
from . import carry
from .chain import Chain, Exercise, Options
from .forwards import stated_rates
from .parity import parity_of

_STEPS = 96  # of a tree. Most of its error cancels in the premium, which is then good to about 1%
_PASSES = 4  # each leaves about a fifth of the error in the volatilities and the forwards
_EXPIRIES, _STRIKES = 5, 12  # of a sample, which shows the rate about as well as the whole chain
_FEWEST_STRIKES = 3  # to show a bend
_RATES = np.linspace(-0.01, 0.15, 9)  # that are tried first
_LEAST_PREMIUM = 1e-4  # of the strike; a smaller one changes nothing
_LEAST_VARIANCE = 1e-4  # a year, so that the tree's time passes even where noisy quotes show none
_EXACT = 1e-7  # of the strike: parity that holds so well leaves no room for a premium
# The share of parity's squared misses that may be left with the premium out. Mere noise leaves them as they were.
_MOST_LEFT = {Exercise.UNKNOWN: 0.5, Exercise.LIKELY_AMERICAN: 1.5}


def as_european(chain: Chain, rate: float | None, dividend: float | None) -> Options:
    """The options without their premium, with the discount factors that were used; or else as they are."""
    options, is_sure = chain.options, chain.exercise is Exercise.AMERICAN
    if chain.exercise is Exercise.EUROPEAN:
        return options
    years, expiry = np.unique(options.years, return_inverse=True)
    stated = stated_rates(options, rate)
    if stated is not None:
        options = options._replace(discount=np.exp(-stated * years)[expiry])
    sample = _sample(options) if chain.are_prices else None
    if sample is None:  # parity says nothing, so only the file can
        if chain.are_prices and chain.spot and stated is not None and chain.exercise is not Exercise.UNKNOWN:
            forward = chain.spot * np.exp(-np.nan_to_num(options.dividend, nan=dividend or 0.0) * options.years)
            return _reported(options, _without_premium(options, chain, forward / options.discount), None)
        if is_sure:
            warn("these options are American, and are fitted as if they were European: their volatilities may be high")
        return chain.options
    if not is_sure and _misses(sample, own_rates=True) < _EXACT**2:
        return chain.options
    found = None if stated is not None else _best_rate(sample, chain)
    if found is not None:
        options, sample = _at_rate(options, found), _at_rate(sample, found)
    if not (is_sure or _is_american(sample, _without_premium(sample, chain), _MOST_LEFT[chain.exercise])):
        return chain.options
    return _reported(options, _without_premium(options, chain), found)


def _reported(american: Options, european: Options, found_rate: float | None) -> Options:
    done = "these options are taken to be American, and the premium for early exercise is taken out"
    if found_rate is None:
        warn(done, UserWarning)
    else:
        warn(f"{done}. They give the rate only roughly, as {found_rate:.2%}: give --rate if you know it")
    return european._replace(forward=american.forward)


def _at_rate(options: Options, rate: float) -> Options:
    return options._replace(discount=np.exp(-rate * options.years))


def _sample(options: Options) -> Options | None:
    """Calls and puts in pairs, at a spread of the strikes near the money and of the expiries."""

    groups = []
    for group in options.by_expiry():
        strikes, counts = np.unique(group.strike[group.side != 0], return_counts=True)
        parity = parity_of(group)
        if parity and parity.strike.size >= _FEWEST_STRIKES:
            near = strikes[counts == 2][np.argsort(np.abs(strikes[counts == 2] - parity.forward(1.0)))]
            near = np.sort(near[: max(_STRIKES, near.size // 2)])
            groups.append(group.select(np.isin(group.strike, near[evenly_spread(near.size, _STRIKES)])))
    if not groups:
        return None
    return Options(
        *map(np.concatenate, zip(*(groups[at] for at in evenly_spread(len(groups), _EXPIRIES)), strict=True))
    )


def _misses(pairs: Options, own_rates: bool) -> float:
    """Parity's mean squared miss, as a share of the strike. Wide spreads count for less."""
    misses, weights = [], []
    for group in pairs.by_expiry():
        puts, calls = (group.select(group.side == side) for side in (-1, 1))
        difference = (calls.bid + calls.ask - puts.bid - puts.ask) / 2 + calls.discount[0] * calls.strike * (
            not own_rates
        )
        spread = calls.ask - calls.bid + puts.ask - puts.bid
        weight = 1 / np.maximum(spread, max(np.median(spread) / 2, _EXACT * calls.strike[0]))
        line = np.polynomial.Polynomial.fit(calls.strike, difference, int(own_rates), w=weight)
        misses.append((difference - line(calls.strike)) / calls.strike.mean())
        weights.append(weight**2)
    return float(np.average(np.concatenate(misses) ** 2, weights=np.concatenate(weights)))


def _best_rate(pairs: Options, chain: Chain) -> float:
    def misses(rate: float) -> float:
        return _misses(_without_premium(_at_rate(pairs, rate), chain), own_rates=False)

    best, step = min(_RATES, key=misses), _RATES[1] - _RATES[0]
    return float(optimize.minimize_scalar(misses, bounds=(best - step, best + step), options={"xatol": 1e-4}).x)


def _is_american(quoted: Options, european: Options, most_left: float) -> bool:
    matters = ((quoted.ask - european.ask) / quoted.strike).max() > _LEAST_PREMIUM
    return bool(matters and _misses(european, own_rates=True) < most_left * _misses(quoted, own_rates=True))


def _without_premium(options: Options, chain: Chain, forward: np.ndarray | None = None) -> Options:
    """The options must have their discount factors.

    `forward` is as if there were no cash dividends. Without it, parity gives it anew in each pass.
    """
    european, rate = options, -np.log(options.discount) / options.years
    for _ in range(_PASSES):
        today, grown = _market(european, chain) if forward is None else (chain.spot or 1.0, forward)
        european = european._replace(forward=grown - carry.dividends_by(chain.dividends, options.years, rate))
        carry.check_dividends(european.forward, today)
        european = european._replace(volatility=_volatilities(european))
        times = _times_of_steps(european)
        steps, seen = np.diff(times, axis=0), times.copy()
        # A call sees each dividend half a step late, and a put early, so that each can exercise at the nearest step.
        seen[1:-1] -= options.side * np.where(options.side > 0, steps[:-1], steps[1:]) / 2
        forwards = today * (grown / today) ** (times / options.years) - carry.dividends_by(chain.dividends, seen, rate)
        premium = _premium(european, forwards, np.exp(-rate * steps))
        premium = np.minimum(premium, options.bid * (1 - _LEAST_PREMIUM))
        european = european._replace(bid=options.bid - premium, ask=options.ask - premium)
    return european


def _market(options: Options, chain: Chain) -> tuple[float, np.ndarray]:
    """The spot that agrees with parity, and each option's forward with the cash dividends added back."""
    groups = [(group, parity) for group in options.by_expiry() if (parity := parity_of(group))]
    years, rates = np.array([(group.years[0], -np.log(group.discount[0]) / group.years[0]) for group, _ in groups]).T
    forward = np.array([parity.forward(group.discount[0]) for group, parity in groups])
    forward, spot = forward + carry.dividends_by(chain.dividends, years, rates), chain.spot
    implied = carry.spot_before(years, forward) or forward[0] * np.exp(-rates[0] * years[0])
    spot = spot if spot and carry.agrees(spot, implied, years[0], slack=0.0) else implied
    return spot, spot * np.exp(np.interp(options.years, years, np.log(forward / spot) / years) * options.years)


def _volatilities(options: Options) -> np.ndarray:
    """Take each strike's volatility from its option out of the money, since the other's price says little of it."""
    intrinsic = options.intrinsic
    time_value = np.maximum((options.bid + options.ask) / 2 - intrinsic, 1e-9 * options.strike)
    implied, is_out = options.volatility_at(time_value), intrinsic == 0
    pair = np.cumsum((np.diff(options.years, prepend=0) != 0) | (np.diff(options.strike, prepend=0) != 0))
    of_pair = np.full(pair[-1] + 1, np.nan)
    of_pair[pair[is_out]] = implied[is_out]
    return np.where(np.isnan(of_pair[pair]), implied, of_pair[pair])


def _times_of_steps(options: Options) -> np.ndarray:
    """Space each option's tree evenly in the variance at the money, as (step, option).

    What a call gains before a dividend depends on how much of its variance is still to come, as after an event.
    """
    smiles = options.by_expiry()
    years = np.array([0.0, *(smile.years[0] for smile in smiles)])
    at_the_money = np.array([0.0, *(smile.volatility[abs(smile.strike - smile.forward).argmin()] for smile in smiles)])
    variance = np.maximum.accumulate(at_the_money**2 * years) + _LEAST_VARIANCE * years
    own = variance[years.searchsorted(options.years)]
    return np.interp(own * np.linspace(0, 1, _STEPS + 1)[:, None], variance, years)


def _premium(options: Options, forwards: np.ndarray, discounts: np.ndarray) -> np.ndarray:
    """Value early exercise on a tree that follows the forwards. They and its steps' discounts are (step, option)."""
    deviation = np.minimum(options.volatility * np.sqrt(options.years), 5.0)  # beyond it, a quote is dropped anyway
    up = np.exp(deviation / _STEPS**0.5)
    prices = options.side * options.forward * up ** np.arange(-_STEPS, _STEPS + 1, 2)[:, None]
    strike = options.side * options.strike
    values = np.stack([np.maximum(prices - strike, 0)] * 2)
    for growth, on_up in zip((forwards[1:] / forwards[:-1])[::-1], discounts[::-1] / (1 + up), strict=True):
        values, prices = on_up * (values[:, 1:] + up * values[:, :-1]), prices[:-1] * (up / growth)
        np.maximum(values[0], prices - strike, out=values[0])
    return values[0, 0] - values[1, 0]
