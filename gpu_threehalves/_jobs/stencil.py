"""A sensitivity as a combination of prices in scenarios. A scenario is a model."""

import collections
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from .._model import Model, returns_until
from .._statistics.budget import Magnification


class Stencil(NamedTuple):
    """A finite difference: the sum of weight * (the price in a scenario - the price in the reference model).

    One that `is_price` has a single scenario, and takes nothing off its price. That then has controls and errors of its
    own, and shares only its paths with the reference.

    `decided_at` pairs a scenario's spot with another, from which its paths are to be exercised.
    `Magnification` explains the other fields.
    """

    weights: dict[Model, float]
    steepness: float
    truncation: float = 0.0
    across_tables: float = 0.0
    is_discontinuous: bool = False
    bias: float = 0.0
    order: int = 1  # of the derivative
    is_price: bool = False
    decided_at: tuple[tuple[float, float], ...] = ()

    @property
    def key(self) -> Hashable:
        return tuple(self.weights.items()), *self[1:]

    @property
    def gain(self) -> float:
        return max(map(abs, self.weights.values()), default=0.0)

    def magnification(self, reference: Model, last_date: float) -> Magnification:
        by_paths: dict[Model, float] = collections.defaultdict(float)
        for scenario, weight in self.weights.items():
            by_paths[returns_until(scenario, last_date)] += weight
        by_paths.pop(returns_until(reference, last_date), None)
        across_paths = max(map(abs, by_paths.values()), default=0.0)
        return Magnification(
            self.gain,
            across_paths,
            self.across_tables,
            self.steepness,
            self.truncation,
            self.is_discontinuous,
            self.bias,
            self.order,
        )

    def plus(self, factor: float, other: "Stencil") -> "Stencil":
        weights = {
            scenario: self.weights.get(scenario, 0.0) + factor * other.weights.get(scenario, 0.0)
            for scenario in self.weights | other.weights
        }
        return Stencil(
            weights,
            max(self.steepness, abs(factor) * other.steepness),
            max(self.truncation, other.truncation),
            max(self.across_tables, abs(factor) * other.across_tables),
            self.is_discontinuous or other.is_discontinuous,
            max(self.bias, other.bias),
            self.order,
            decided_at=self.decided_at + other.decided_at,
        )


def scenarios_of(reference: Model, stencils: Sequence[Stencil]) -> list[Model]:
    """List the models that these stencils need, each once, with the reference first."""
    return list(dict.fromkeys([reference, *(weight for stencil in stencils for weight in stencil.weights)]))
