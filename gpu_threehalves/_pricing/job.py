"""The work of pricing: from a batch's number to its summary."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._backends import Array, Backend
from .._contracts.base import Contract, Sample
from .._contracts.observed import Control, Observed, Policy
from .._engine import Engine
from .._formulas.known import KnownMeans
from .._model import Model
from .._sampling.drivers import Batch, Drivers, ScoreSource
from .._sampling.samplers import sampler_for
from . import summary
from .summary import Summariser, Summary

Stencil = dict[Model, float]  # a sensitivity is the sum of weight * (price in that model - price in the reference)


@dataclasses.dataclass(frozen=True)
class PricingJob:
    """Output columns run over contracts, then over the price and each stencil, then over strikes.

    They are in units of each contract's discount factor in the reference model.
    """

    policy: Policy
    contracts: Sequence[Contract]
    stencils: Sequence[Stencil]
    times: np.ndarray
    fields: frozenset[str]
    drivers: Drivers
    engine: Engine

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def models(self) -> list[Model]:
        return list(dict.fromkeys([self.policy.reference, *(model for stencil in self.stencils for model in stencil)]))

    @property
    def values_per_path(self) -> int:
        strikes = max(contract._strikes.size for contract in self.contracts)
        simulations = len({_without_spot(model) for model in self.models})
        return self.n_dates * (simulations * len(self.fields) + 6) + (2 + len(self.models)) * (strikes + 1)

    def bind(self, backend: Backend) -> Callable[[Batch], Summary]:
        return _BoundJob(self, backend)

    def merge(self, first: Summary, second: Summary) -> Summary:
        return summary.merge(first, second)


def _without_spot(model: Model) -> Model:
    """Sampled fields are relative to the spot, so models that differ only in it share their paths."""
    return dataclasses.replace(model, spot=1.0)


class _BoundJob:
    def __init__(self, job: PricingJob, backend: Backend) -> None:
        self._job, self._backend = job, backend
        source = ScoreSource(backend, job.drivers)
        self._shared = {model: _without_spot(model) for model in job.models}
        self._samplers = {m: sampler_for(source, m, job.times, job.engine) for m in set(self._shared.values())}
        self._known = {model: KnownMeans(model) for model in job.models} | {job.policy.reference: job.policy.known}
        self._dates = [np.array(contract._dates) for contract in job.contracts]
        self._rows = [np.searchsorted(job.times, dates, side="right") - 1 for dates in self._dates]
        self._columns = (1 + len(job.stencils)) * sum(contract._strikes.size for contract in job.contracts)

    def __call__(self, batch: Batch) -> Summary:
        job, policy = self._job, self._job.policy
        fields = {}
        for model, sampler in self._samplers.items():
            fields[model], weight = sampler.sample(batch, job.fields)  # the weights are the same for every model
        moments = Summariser(self._backend, batch, job.drivers, self._columns, weight)
        for contract, dates, rows in zip(job.contracts, self._dates, self._rows, strict=True):
            samples = {}
            for model, shared in self._shared.items():
                paths = Observed(self._backend, model, policy, self._known[model], dates, fields[shared], rows)
                samples[model] = contract._sample(paths), contract._controls(paths) if policy.control else []
            moments.add(*samples[policy.reference])
            for stencil in job.stencils:
                moments.add(*self._difference(contract, stencil, samples))
        return moments.finish()

    def _difference(
        self, contract: Contract, stencil: Stencil, samples: dict[Model, tuple[Sample, list[Control]]]
    ) -> tuple[Sample, list[Control]]:
        """Apply a stencil path by path, to the payoff and to each control.

        Controls are not discounted: the discounted stock ignores the rate, and would leave only rounding to fit.
        """
        reference = self._job.policy.reference
        features: dict[Model, Array] = {model: [sample, *controls] for model, (sample, controls) in samples.items()}
        growth = {model: contract._discount(model) / contract._discount(reference) for model in stencil}

        def combined(i: int, part: int) -> Array:
            base = features[reference][i][part]
            bumped = {m: features[m][i][part] if i else growth[m] * features[m][i][part] for m in stencil}
            return sum(weight * (bumped[m] - base) for m, weight in stencil.items())

        controls = [Control(combined(i, 0), combined(i, 1)) for i in range(1, len(features[reference]))]
        return Sample(combined(0, 0), combined(0, 1)), controls
