"""Building a batch's paths from its normals, for every group of a job."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from .._backends import Array, Backend
from .._estimators.path_batch import PathBatch
from .._formulas.known import KnownMeans
from .._model import Model, dates_in, without_jumps
from .._sampling.draws import Draws
from .._sampling.observer import Observer, Outputs
from .._sampling.samplers import Sampler, Track, sampler_for
from .._sampling.table import Lookups
from .job import PricingJob
from .path_groups import PathGroup


class PathBuilder:
    """Takes the paper's four steps for one job, on one backend.

    A sampler takes steps 1 to 3 for each model of the variance, and an observer takes step 4 for each group.
    """

    def __init__(self, job: PricingJob, backend: Backend) -> None:
        self._job, self._backend, self.notes = job, backend, set[str]()
        later = job.times[job.times > 0]
        self._samplers = {
            variance: sampler_for(backend, job.drivers, variance, dates_in(variance, later), job.engine)
            for variance in job.groups
        }
        self._observers = {group: self._observer(group) for groups in job.groups.values() for group in groups}
        self._known = KnownMeans.of_scenarios(job.scenarios)
        self._jump_terms = [job.strata.summed_terms(scenario) for scenario in job.scenarios]
        # The rounding of float32 averages out over random paths, unless a finite difference magnifies it.
        self._formula_backend = backend if job.policy.reference.epsilon and not job.stencils else backend.double
        # Waiting for a GPU would leave it idle, so a whole batch is queued in the hope that no table lacks a panel.
        self._checks_tables_first = backend.name == "cpu" or any(each.runs_user_code for each in job.all_estimators)

    def _observer(self, group: PathGroup, names: Iterable[str] = ()) -> Observer:
        needs, strata, later = group.needs.adding(*names), self._job.strata, self._job.times[self._job.times > 0]
        is_summed = strata.counts > 0 and needs.counts_jumps  # the payoff's formula then adds the jumps
        return Observer(
            self._backend,
            without_jumps(group.model) if is_summed else group.model,
            dates_in(group.model, needs.dates),
            steps=np.searchsorted(later, needs.dates, side="right") - 1,
            names=needs.names,
            hidden=needs.hidden_dates,
            sees_jumps=group.with_jumps,
            weights=needs.weights,
            averages_jumps=needs.averages_jumps,
            levelling=self._job.policy.levelling(needs.dates[-1]),
            tilts=strata.tilts(group.model, np.array(needs.dates)) if "tilted_jumps" in needs.names else 0.0,
        )

    def paths(self, normals: Draws, lookups: Lookups) -> Iterator[tuple[PathGroup, int, PathBatch]]:
        """Yield each group's paths in each of its scenarios, with the group and the scenario's number.

        They are meaningless unless `lookups.complete()` holds at the end.
        """
        job = self._job
        for variance, groups in job.groups.items():
            for group, arrays in self._built_on(variance, groups, normals, lookups):
                usual_dates, cache = np.array(group.needs.dates), dict[object, object]()
                for scenario in group.scenarios:
                    paths = PathBatch(
                        backend=self._backend,
                        formula_backend=self._formula_backend,
                        model=job.scenarios[scenario],
                        policy=job.policy,
                        known=self._known[scenario],
                        dates=self._observers[group].dates,
                        usual_dates=usual_dates,
                        size=normals.size,
                        arrays=arrays,
                        make=functools.partial(self._made_late, variance, group, normals, lookups),
                        jump_terms=self._jump_terms[scenario],
                        group_cache=cache,
                        notes=self.notes,
                    )
                    yield group, scenario, paths

    def _built_on(
        self, variance: Model, groups: list[PathGroup], normals: Draws, lookups: Lookups
    ) -> Iterator[tuple[PathGroup, Outputs]]:
        """Yield the arrays of the groups that share a variance. The first moves the paths, and the rest reuse them."""
        observers = self._observers  # another thread may replace them meanwhile
        moving = [group for group in groups if group.needs.later_dates]
        for group in groups:
            if not group.needs.later_dates:
                yield group, observers[group].today(normals.size)
        if not moving:
            return
        first, *others = moving
        track = Track.room(normals, any(observers[group].reads_variance for group in moving)) if others else None
        yield first, self._advanced(self._samplers[variance], observers[first], normals, lookups, track)
        if track is not None:
            small = [group for group in others if not group.needs.by_date]
            for together in filter(None, [small, *([group] for group in others if group.needs.by_date)]):
                yield from zip(together, track.observed_by([observers[group] for group in together]), strict=True)

    def _made_late(self, variance: Model, group: PathGroup, normals: Draws, lookups: Lookups, name: str) -> Array:
        """Take a group's steps again, for an output that a user's function turns out to read.

        From then on, every group of that function makes it at once.
        """
        self._observers = {
            each: self._observer(each, [*observer.names, name])
            if each.estimators is group.estimators and name not in observer.names
            else observer
            for each, observer in self._observers.items()
        }
        observer = self._observer(group, [name])
        if not group.needs.later_dates:
            return observer.today(normals.size)[name]
        return self._advanced(self._samplers[variance], observer, normals, lookups, None)[name]

    def _advanced(
        self, sampler: Sampler, observer: Observer, normals: Draws, lookups: Lookups, track: Track | None
    ) -> Outputs:
        arrays = observer.room(normals.size)
        out = observer.outputs(arrays, 0, normals.size)
        while True:
            sampler.advance(normals, lookups, observer, out, track)
            if not self._checks_tables_first or lookups.complete():
                return arrays
