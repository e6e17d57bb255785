"""Put-call parity and control variates, which the estimators of contracts on the stock share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.numbers import log_distance
from .._formulas import fourier
from .._model import forward, jumps_of
from .base import Sample
from .lognormal import Lognormal
from .path_batch import Control, PathBatch
from .policy import RARE, Policy, Reduction, Tail

# The frequency of the wave that serves as a control, in radians per standard deviation of log S. It is about where the
# error of an at-the-money option is least, and the error is flat around it.
_WAVE, _SLOWER = 1.15, 1 / 3  # and that of a second wave, as a share of it
_AFTER_A_BURST = 0.5  # of the price, about
_FAR = 1.5  # deviations of log S
_NEAR = 0.25  # deviations out of the money, within which none is so rare
_BELOW = 0.15  # deviations under the forward: about where a put does most for the options on both sides of it
_LAST_DATE = np.ones(1)  # the weights of an average that is just the last price


def sampled_side(
    policy: Policy, dates: np.ndarray, strike: np.ndarray, side: float, weights: np.ndarray = _LAST_DATE
) -> np.ndarray:
    """Choose between sampling a call (1) and a put (-1) at each strike.

    The put is bounded, and the side out of the money shows how many paths reach the strike. But where a sudden fall
    makes most of the noise, a call that it would leave worthless is sampled as it is. Where the stock is too skewed to
    be a control, and a negative rho keeps its rises small, a contract keeps its side until far above the forward.

    The choice is made once for all of a run's scenarios and batches.
    """
    arrays = (each.tobytes() for each in (dates, strike, weights))
    key = "sides", policy.reference.spot, policy.reductions, side, *arrays
    return policy.known.table(key, lambda: _better_side(policy, dates, strike, side, weights))


def _better_side(policy: Policy, dates: np.ndarray, strike: np.ndarray, side: float, weights: np.ndarray) -> np.ndarray:
    if not policy.parity:
        return np.full(strike.size, side)
    years, model = float(dates[-1]), policy.reference
    is_tame = policy.tail > Tail.HEAVY or not policy.known.can_burst(years)
    is_tame = is_tame or (policy.has_tame_rises(years) and _draws_crashes(policy, years))
    if not (policy.uses(Reduction.OUT_OF_THE_MONEY) and (policy.stock_is_control or (is_tame and model.rho < 0))):
        return np.full(strike.size, -1.0)
    centre, low, high = policy.known.mean_forward(dates, weights), _fall(policy, dates), 1.0
    if not policy.stock_is_control:
        deviation = min(math.sqrt(policy.known.quadratic_variation(years)), 100.0)
        high = math.exp(_FAR * deviation) if policy.has_tame_rises(years, moment=4) else math.inf
    return np.select([strike <= low * centre, strike > high * centre], [-1.0, 1.0], side)


def _fall(policy: Policy, dates: np.ndarray) -> float:
    """The share of the price that is left after a sudden fall, if such falls make most of a put's noise, and else 1.

    Where the stock's own noise is drawn, bursts can bring rises with no finite skewness. Only crashes are worse.
    """
    known, jumps, years = policy.known, jumps_of(policy.reference), float(dates[-1])
    is_hidden = policy.uses(Reduction.CONDITIONING) and np.count_nonzero(dates) == 1
    has_thin_rises = is_hidden or (policy.tail > Tail.HEAVY and policy.has_tame_rises(years, moment=3))
    if not (has_thin_rises or _draws_crashes(policy, years)):
        return 1.0
    if policy.leaves_bursts_to_chance(years):
        return _AFTER_A_BURST
    if policy.uses(Reduction.SUMMED_JUMPS) or known.quadratic_variation(years) <= 3 * known.integrated_variance(years):
        return 1.0
    return math.exp(min(jumps.mean - 2 * jumps.volatility, 0.0))


def _draws_crashes(policy: Policy, years: float) -> bool:
    """Whether paths draw jumps that hardly ever go up, and that hold a third or more of the variance of log S."""
    known, jumps = policy.known, jumps_of(policy.reference)
    only_fall = jumps.mean + 2 * jumps.volatility < 0 and not policy.uses(Reduction.SUMMED_JUMPS)
    return only_fall and known.quadratic_variation(years) > 1.5 * known.integrated_variance(years)


def option_by_parity(
    paths: PathBatch,
    average: Lognormal,
    strike: np.ndarray,
    usual: np.ndarray,
    side: float,
    weights: np.ndarray = _LAST_DATE,
) -> Sample:
    """Sample options on a weighted average of the last prices, by way of put-call parity.

    There are as many options as the weights add up to. `usual` is the strike in the reference model, which decides
    the side that is sampled for all bumped ones.
    """
    units, (sampled, offset) = float(weights.sum()), _parity(paths, weights, strike, usual, side)
    return Sample(average.option(strike, sampled, units), units * offset)


def _parity(
    paths: PathBatch, weights: np.ndarray, strike: np.ndarray, usual: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray]:
    """The side to sample at each strike, and the forward that turns it into one option on the given side."""
    sampled = sampled_side(paths.policy, paths.usual_dates, usual, side, weights)
    return sampled, (side - sampled) / 2 * (paths.known.mean_forward(paths.dates, weights) - strike)


class EuropeanSample(NamedTuple):
    """European options on each path, and the puts that were valued with them to serve as a control."""

    options: Sample
    puts: list[Control]

    @classmethod
    def of(cls, paths: PathBatch, strike: np.ndarray, usual: np.ndarray, side: float) -> "EuropeanSample":
        """Sample them by parity. Where bursts matter, the same launch values a put near the money."""
        policy, years, near = paths.policy, float(paths.usual_dates[-1]), np.zeros(0)
        if policy.uses(Reduction.IMPORTANCE) and policy.known.has_rare_bursts(years):
            below = math.exp(-_BELOW * math.sqrt(policy.known.integrated_variance(years)))
            near = np.atleast_1d(below * forward(policy.reference, years))
        sampled, offset = _parity(paths, _LAST_DATE, strike, usual, side)
        values = paths.law("final").option(np.append(strike, near), np.append(sampled, -np.ones(near.size)))
        puts = [paths.put_control(values[strike.size :], near)] if near.size else []
        return cls(Sample(values[: strike.size], offset), puts)

    def controls(self, paths: PathBatch) -> list[Control]:
        """List the controls. A put takes the place of a wave, which would go on swinging in a burst.

        An option is only a line in the stock there, and the put and the stock can make any such line.
        """
        return [*_beside_a_put(paths), *self.puts] if self.puts else one_date_controls(paths)


def stock_controls(paths: PathBatch, statistic: str, weights: np.ndarray = _LAST_DATE) -> list[Control]:
    """List the integrated variance as a control and, where it is sound, a weighted average of the last prices."""
    if not paths.policy.stock_is_control:
        return [paths.integral_control()]
    stock = Control(paths.growth(statistic), paths.known.mean_forward(paths.dates, weights) / paths.model.spot)
    return [stock, paths.integral_control()]


def put_control(paths: PathBatch, strike: np.ndarray | None, bends: Sequence[float] = ()) -> Control:
    """Make a control of the European put, which is bounded, at the contract's strikes or else at the money.

    `bends` lists other prices at which the payoff bends or jumps.
    """
    policy, years = paths.policy, float(paths.usual_dates[-1])
    if strike is None:
        strike = np.atleast_1d(forward(policy.reference, years))
    elif bends and years and (policy.reference.jumps or policy.known.has_rare_bursts(years)):
        strike = _or_higher_bend(policy, years, strike, bends)
    return paths.put_control(paths.law("final").option(strike, -1.0), strike)


def _or_higher_bend(policy: Policy, years: float, strike: np.ndarray, bends: Sequence[float]) -> np.ndarray:
    """Replace each strike that only jumps or bursts reach by the bend nearest the forward, if that is higher.

    The tiny put at that strike would be given a huge coefficient to follow the bend, and so would magnify what the run
    has missed of it: a burst, or a second jump.
    """
    centre = float(forward(policy.reference, years))
    nearest = min(bends, key=lambda level: abs(math.log(level / centre)))
    is_lower = strike < nearest
    if not is_lower.any():
        return strike
    return np.where(is_lower & needs_a_jump(policy, years, strike, -np.ones(strike.size)), nearest, strike)


def needs_a_jump(policy: Policy, years: float, strike: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Mark the strikes that few paths without a jump end beyond: above where `side` is 1, and below where it is -1."""
    without_jumps = strike * math.exp(policy.known.jump_count(years) * jumps_of(policy.reference)._growth)
    beyond = side * log_distance(without_jumps, float(forward(policy.reference, years)))
    if beyond.max() < _NEAR * math.sqrt(policy.known.integrated_variance(years)):
        return np.zeros(strike.size, dtype=bool)
    return policy.known.without_jumps(fourier.digitals, years, without_jumps, side) < RARE


def final_price_controls(paths: PathBatch, strike: np.ndarray | None, bends: Sequence[float] = ()) -> list[Control]:
    """List the controls on the last price, which end with the put."""
    return [*_beside_a_put(paths), put_control(paths, strike, bends)]


def _beside_a_put(paths: PathBatch) -> list[Control]:
    """List the controls that go with a put. Weighted paths get a wave, which wins back the noise of their weights.

    They keep the stock where it is sound. With the put that makes a call, which a burst leaves worthless.
    """
    if not paths.policy.uses(Reduction.IMPORTANCE):
        return stock_controls(paths, "final")
    stock, slow, fast = one_date_controls(paths)
    return [stock if paths.policy.stock_is_control else slow, fast]


def one_date_controls(paths: PathBatch) -> list[Control]:
    """Control a smooth payoff by a line and two waves in log S, which together follow it closely.

    The line is the stock. If that is too skewed, the slower wave has no frequency, and is the stock's root. The two are
    never used together: their difference is a parabola, which would magnify any burst that the run has missed.
    """
    policy = paths.policy
    if not policy.uses(Reduction.IMPORTANCE):  # closer controls would leave errors too skewed for honest intervals
        return stock_controls(paths, "final")
    fast = _WAVE / math.sqrt(policy.known.quadratic_variation(float(paths.usual_dates[-1])))
    slow = _SLOWER * fast if policy.stock_is_control else 0.0
    stock, *waves = paths.shared("powers", lambda: tuple(paths.law("final").powers(slow, fast)))
    growth = Control(stock, paths.known.mean_forward(paths.dates, _LAST_DATE) / paths.model.spot)
    means = paths.known.powers(paths.maturity, slow, fast)
    error = paths.known.error_of_powers(paths.maturity)
    first = growth if policy.stock_is_control else paths.integral_control()
    return [first, *(Control(wave, mean, error) for wave, mean in zip(waves, means, strict=True))]
