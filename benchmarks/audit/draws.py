"""Random models of the kind that calibration gives, and random terms and options to go with them."""

import copy
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._formulas.known import KnownMeans
from gpu_threehalves._model import forward

_Choice = TypeVar("_Choice")
DAY = 1 / 365


class Dice:
    """A source of random choices. The same seed makes the same ones."""

    def __init__(self, *seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def one_of(self, choices: Sequence[_Choice]) -> _Choice:
        return choices[int(self.random.integers(len(choices)))]

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def jagged(self, level: float, swing: float) -> th.Curve:
        """Draw a curve that swings from day to day at first, as a fitted one does, and then settles."""
        times = np.append(np.cumsum(self.random.integers(1, 5, 6)) * DAY, [0.25, 1, 3])
        return th.Curve(times, level + swing * self.random.uniform(-1, 1, times.size) / np.arange(1, times.size + 1))


def fitted_model(dice: Dice) -> th.Model:
    """Draw a model. A third have kappa on its bound, and a third have rho near -1, since fits often end there."""
    nu, v0 = 0.1 if dice.chance(1 / 3) else dice.between(0.1, 6), dice.between(0.01, 0.1)
    epsilon, reversion = dice.between(0.7, 13) / v0**0.5, dice.between(1, 9)
    kappa = max((nu - 1) * epsilon**2 / 2, -0.45 * epsilon**2)
    jumps = th.Jumps(intensity=dice.between(0.05, 2), mean=-dice.between(0.02, 0.8), volatility=dice.between(0.03, 0.5))
    return th.Model(
        spot=dice.one_of([1.0, 100.0, 6000.0]),
        v0=v0,
        kappa=kappa,
        theta=dice.jagged(reversion / kappa, 10 / abs(kappa)) if dice.chance(1 / 4) else reversion / kappa,
        epsilon=epsilon,
        rho=-1 + dice.between(0.0015, 0.02) if dice.chance(1 / 3) else dice.random.uniform(-0.95, -0.3),
        rate=dice.jagged(0.04, 0.02),
        dividend=dice.jagged(0.01, 0.12),
        jumps=jumps if dice.chance(0.6) else None,
        clock=dice.jagged(1, 0.9) if dice.chance(0.5) else None,
    )


class Terms:
    """The maturity of one trade, and draws of its other terms on the scale that the model gives them."""

    def __init__(self, dice: Dice, model: th.Model) -> None:
        self.dice, self.model = dice, model
        self.years = dice.one_of([DAY, dice.between(DAY, 0.1), dice.between(0.1, 5)])
        self.kind: Any = dice.one_of(["call", "put"])
        self.deviation = min(KnownMeans(model).integrated_variance(self.years) ** 0.5, 0.5)

    @property
    def forward(self) -> float:
        return float(forward(self.model, self.years))

    def on(self, model: th.Model) -> "Terms":
        """The same terms, in a model with the same variance."""
        moved = copy.copy(self)
        moved.model = model
        return moved

    def distance(self) -> float:
        """Draw a distance in log S: from a fifth of a deviation to thirty of them, but at most a factor of 12."""
        return min(self.deviation * self.dice.between(0.2, 30), self.dice.between(1.5, 2.5))

    def above(self) -> float:
        return max(self.forward, self.model.spot) * math.exp(self.distance())

    def below(self) -> float:
        return min(self.forward, self.model.spot) * math.exp(-self.distance())

    def level(self) -> float:
        return self.dice.one_of([self.above, self.below])()

    def dates(self, *counts: int) -> np.ndarray:
        count = self.dice.one_of(counts)
        return np.arange(1, count + 1) / count * self.years

    def instant_first(self) -> list[float]:
        """Draw one date, or two of which the first is so soon that the stock cannot have moved."""
        return self.dice.one_of([[self.years], [1e-9, self.years]])

    def options(self) -> dict[str, Any]:
        """Draw the options of a run."""
        dice = self.dice
        return {
            "n_paths": dice.one_of([2**12, 2**14, 2**14, 2**16]),
            "sampler": "pseudo" if dice.chance(1 / 4) else "sobol",
            "engine": th.Engine(backend="cpu", threads=1, precision="single" if dice.chance(1 / 3) else "double"),
        }
