"""Figures as combinations of prices in neighbouring scenarios."""

import collections
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._model import Model, with_spot


class Scenario(NamedTuple):
    """A model, once `elapsed` years have brought every date closer. Its own curves have been moved already."""

    model: Model
    elapsed: float = 0.0

    def dates(self, dates: np.ndarray) -> np.ndarray:
        """Today stays today."""
        return np.where(dates > 0, dates - self.elapsed, 0.0)


class Stencil(NamedTuple):
    """A sensitivity: the sum of weight * (the price in that scenario - the price in the reference).

    The other fields say how far errors that sampling cannot see may reach into it.
    """

    weights: dict[Scenario, float]
    steepness: float  # a change in the price that is smooth in the parameter changes it by about this much as much
    truncation: float = 0.0  # the difference's own bias, as a share of a typical value
    across_tables: float = 0.0  # the gain for the error of a quantile table, where the scenarios use different ones
    misses_jumps: bool = False  # only the paths that cross a jump of the payoff notice part of it

    @property
    def key(self) -> Hashable:
        return tuple(self.weights.items()), *self[1:]

    @property
    def gain(self) -> float:
        """For an error in one scenario alone."""
        return max(map(abs, self.weights.values()), default=0.0)

    def gain_across_paths(self, reference: Model) -> float:
        """For an error in one scenario's paths. Those that differ only in the spot have the same ones."""
        shared: dict[Scenario, float] = collections.defaultdict(float)
        for scenario, weight in self.weights.items():
            shared[scenario._replace(model=with_spot(scenario.model, reference.spot))] += weight
        shared.pop(Scenario(reference), None)
        return max(map(abs, shared.values()), default=0.0)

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
            self.misses_jumps or other.misses_jumps,
        )


def scenarios_of(reference: Model, stencils: Sequence[Stencil]) -> list[Scenario]:
    """Each once, with the reference first."""
    return list(dict.fromkeys([Scenario(reference), *(each for stencil in stencils for each in stencil.weights)]))
