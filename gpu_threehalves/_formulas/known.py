"""The means that control variates need, worked out once for a model."""

import functools
import math
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .._model import (
    Model,
    bessel_order,
    bumped,
    carry,
    dates_in,
    expected_jumps,
    forward,
    jumps_of,
    log_poisson_mean,
    moments,
    rescaled,
    transform,
    without_jumps,
)
from . import fourier, returns, vix

FORMULA_ROUNDING = 1e-14  # of a mean here, or of an option's strike
_FREQUENCIES = 2.0 ** np.arange(-4, 7, 0.5)  # over the deviation. They reach a peak 30 times narrower
_USUAL_PEAK = 2.0  # a peak this many times narrower is usual, and the bumps allow for it
_TAIL_MOVES = np.append(0.0, 2.0 ** np.arange(0, 8, 0.5))  # in deviations of log S
_FURTHEST_MOVE = 4.0  # in log S
_OF_TAILS = 1e-10  # the accuracy of their chances, which are only compared with one path's
_NEVER = math.exp(-30)  # the probability of a burst that no run will meet, and that holds nothing of the mean
_BURST = 8.0  # means of the integrated variance, from which a path counts as a burst
_TAME_TAIL = 2.0  # a tail whose scale is below so many means is reached often enough
_MOST_KEPT = 256  # results for one model; a run that finds so many keeps its own


@functools.lru_cache(maxsize=128)  # a few sets of Greeks, with their bumped models
def _numbers_of(model: Model) -> dict[tuple[Any, ...], Any]:
    return {}


def kept(found: dict[Any, Any], key: Hashable, compute: Callable[[], Any]) -> Any:
    if key not in found:
        found[key] = compute()
    return found[key]


class KnownMeans:
    """The means of one model that a run needs, each worked out once.

    Models that have the same returns from other spots share them. Numbers outlive the run, for later ones. Tables,
    which may lie on a device, do not.
    """

    def __init__(self, model: Model) -> None:
        self.model, self._without_spot = model, rescaled(model, 1.0)
        numbers = _numbers_of(self._without_spot)
        self._numbers = numbers if len(numbers) < _MOST_KEPT else {}
        self._tables: dict[tuple[Any, ...], Any] = {}
        self._scenarios = [(model, self._numbers)]
        self._lock = threading.RLock()  # threads that share a batch all want the same things at the same moment

    @classmethod
    def of_scenarios(cls, scenarios: Sequence[Model]) -> list["KnownMeans"]:
        """Make those of a run's scenarios, which value their Europeans in one go and share their tables."""
        found, tables = list(map(cls, scenarios)), dict[Model, dict[tuple[Any, ...], Any]]()
        together = [(known.model, known._numbers) for known in found]
        for known in found:
            known._lock = found[0]._lock
            known._scenarios, known._tables = together, tables.setdefault(known._without_spot, {})
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return KnownMeans, (self.model,)

    def table(self, key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
        """Keep a table that does not depend on the spot."""
        with self._lock:
            return kept(self._tables, key, build)

    def _once(self, key: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        """Keep a number. If it depends on the spot, that goes in the key."""
        with self._lock:
            return kept(self._numbers, key, compute)

    def integrated_variance(self, years: float) -> float:
        model = self.model
        return self._once(("I", years), lambda: float(moments.mean_integrated_variance(model, years, model.v0)))

    def quadratic_variation(self, years: float) -> float:
        """The mean of I and the squares of the jumps. It is also about the variance of log S."""
        return self.integrated_variance(years) + self.jump_count(years) * jumps_of(self.model)._mean_square

    @property
    def burst_size(self) -> float:
        """The scale of the exponential tail of I."""
        return 8 / (bessel_order(self.model) * self.model.epsilon) ** 2

    def burst_chance(self, years: float) -> float:
        """About the probability that a path reaches the tail of I."""
        spread = self.model.epsilon**2 * self.integrated_variance(years)
        return math.exp(-2 / spread) if spread else 0.0

    def can_burst(self, years: float) -> bool:
        """Whether any run could meet a burst by then. If not, the heavy tails that bursts bring do not matter."""
        return self.burst_chance(years) > _NEVER

    def has_rare_bursts(self, years: float) -> bool:
        """Whether paths that are too rare to be sampled well hold much of the integrated variance."""
        return self.can_burst(years) and self.integrated_variance(years) < self.burst_size / _TAME_TAIL

    def held_by_bursts(self, years: float) -> float:
        """The part of the mean of I that comes from paths on which it is many times that mean."""
        mean = self.integrated_variance(years)
        rate = 1 / (mean * _BURST)
        # 1 - exp(-x) is x for a usual path, and this sum of three of them is x up to the fourth order.
        levelled = 1 - self.discounted_by_integral(years, (rate, 2 * rate, 3 * rate))
        return max(mean - float(levelled @ [3, -3 / 2, 1 / 3]) / rate, 0.0)

    def peak_width(self, years: float) -> float:
        """The scale in log S on which prices bend: its standard deviation, unless its density has a far sharper peak.

        It has where rho is near -1 and nu is small. The peak is measured as a five-point difference feels it, by the
        fourth moment of the transform's size.
        """
        deviation = math.sqrt(self.integrated_variance(years))
        if not (self.model.epsilon and deviation):
            return deviation

        def measure() -> float:
            size, value = transform.Slices.of(self.model, years).diffusion(0.5 + 1j * _FREQUENCIES[None] / deviation)
            weight = np.exp(size[0]) * np.abs(value[0]) * _FREQUENCIES
            return deviation * min(1.0, _USUAL_PEAK * float(3 * weight.sum() / (weight @ _FREQUENCIES**4)) ** 0.25)

        return self._once(("peak", years), measure)

    def tails(self, years: float) -> tuple[np.ndarray, np.ndarray]:
        """List some rising distances in log S, and the chances of ending so far below and so far above the forward.

        They need not be close, but any model must have them. Jumps all of one size would defeat the integral.
        """

        def measure() -> tuple[np.ndarray, np.ndarray]:
            model, sides = self._without_spot, np.repeat([-1.0, 1.0], _TAIL_MOVES.size)
            if jumps := model.jumps:
                model = bumped(model, jump_volatility=max(abs(jumps.mean) / 4 - jumps.volatility, 0.0))
            moves = np.minimum(_TAIL_MOVES * math.sqrt(self.integrated_variance(years)), _FURTHEST_MOVE)
            strikes = forward(model, years) * np.exp(sides * np.tile(moves, 2))
            try:
                chances = fourier.digitals([model], years, strikes, sides, fourier.Wings.NONE, _OF_TAILS)
            except ArithmeticError:  # Chebyshev's bound
                chances = np.tile(1 / (1 + moves**2 / self.quadratic_variation(years)), 2)
            return moves, np.maximum(chances, 0.0).reshape(2, -1)

        return self._once(("tails", years), measure)

    def squared_returns(self, edges: np.ndarray) -> tuple[float, float]:
        """The mean of the first log return between these dates, and the mean sum of all their squares."""

        def measure() -> tuple[float, float]:
            means, squares = returns.mean_squared_returns(self.model, edges)
            return float(means[:1].sum()), float(squares.sum())

        return self._once(("returns", edges.tobytes()), measure)

    def squared_log_return(self, years: float) -> float:
        """E[log(S / forward)^2], without the jumps."""
        edges = np.array([0.0, years])
        return self._once(("log S^2", years), lambda: returns.diffusion_moments(self.model, edges)[1].item())

    def discounted_by_integral(self, years: float, rates: tuple[float, ...]) -> np.ndarray:
        """E[exp(-rate I)] at each rate.

        Without correlation, the stock's moment of order s has the rate s (1 - s) / 2.
        """

        def measure() -> np.ndarray:
            slices = transform.Slices.of(self.model, years)._replace(rho=np.zeros(1))
            size, value = slices.diffusion(0.5 + np.sqrt(0.25 - 2 * np.array([rates], dtype=complex)))
            return (np.exp(size) * value).real[0]

        return self._once(("exp(-I)", years, rates), measure)

    def jump_count(self, years: float) -> float:
        return self._once(("jumps", years), lambda: float(expected_jumps(self.model, years)))

    def inverse_variance(self, years: float) -> float:
        return self._once(("1 / V", years), lambda: float(moments.mean_inverse_variance(self.model, years)))

    def vix_squared(self, years: float) -> float:
        return self._once(("vix", years), lambda: vix.mean_square(self.model, years))

    def powers(self, years: float, *frequencies: float) -> np.ndarray:
        """The real part of E[(S / spot)^s], at s = 1/2 + i frequency for each of these."""
        model, s = self.model, 0.5 + 1j * np.array(frequencies)
        return self._once(
            ("powers", years, frequencies),
            lambda: (np.exp(s * carry(model, years)) * transform.moment(model, years, s)).real,
        )

    def error_of_powers(self, years: float) -> float:
        """The transform sums about sqrt(y) terms, and its logarithms are as large."""

        def measure() -> float:
            log_y = float(log_poisson_mean(self.model, years)) if self.model.epsilon else 0.0
            return FORMULA_ROUNDING * (1 + math.exp(min(log_y, 20.0) / 2))

        return self._once(("error", years), measure)

    def mean_forward(self, dates: np.ndarray, weights: np.ndarray) -> float:
        """Average the forwards of the last so many dates, with these weights."""
        last, key = dates[dates.size - weights.size :], ("forward", dates.tobytes(), weights.tobytes())
        growth = self._once(key, lambda: float((forward(self._without_spot, last) * weights).sum() / weights.sum()))
        return self.model.spot * growth

    def option(self, usual_years: float, strike: np.ndarray, side: float) -> np.ndarray:
        """Value a European whose maturity is given as it was before any time had elapsed, without discounting."""
        terms = usual_years, strike.tobytes(), side

        def measure_all() -> np.ndarray:
            models = [model for model, _ in self._scenarios]
            years = [dates_in(model, [usual_years]) for model in models]
            values = fourier.options(models, years, strike, side, fourier.Wings.NEAR)
            for (model, numbers), value in zip(self._scenarios, values, strict=True):
                numbers[model.spot, *terms] = value
            return values[models.index(self.model)]

        return self._once((self.model.spot, *terms), measure_all)

    def without_jumps(
        self, claims: Callable[..., np.ndarray], years: float, strike: np.ndarray, side: np.ndarray
    ) -> Any:
        """Value claims, by `fourier.options` or `fourier.digitals`, in the same model without its jumps."""
        return self._once(
            (claims, self.model.spot, years, strike.tobytes(), side.tobytes()),
            lambda: claims([without_jumps(self.model)], years, strike, side, fourier.Wings.NEAR)[0],
        )

    def puts(self, dates: np.ndarray, strike: np.ndarray) -> np.ndarray:
        """Value the European puts on all these dates, as (strike, date)."""

        def measure() -> np.ndarray:
            years, strikes = (grid.ravel() for grid in np.meshgrid(dates, strike))
            return fourier.options([self.model], years, strikes, -1.0, fourier.Wings.NONE).reshape(strike.size, -1)

        return self._once(("puts", self.model.spot, dates.tobytes(), strike.tobytes()), measure)
