"""One contract's price on many models."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Unpack, overload

from .._backends import Backend
from .._backends.cuda import CudaBackend
from .._backends.engine import Blending, Engine
from .._common import checks as check
from .._common.errors import AccuracyWarning, BackendError, Warned, keeping_warnings, warn
from .._common.options import DEFAULT_MAX_PATHS, DEFAULT_PATHS, DEFAULT_REPLICATES, Sampler
from .._common.progress import Progress, reporter
from .._common.text import first_few
from .._contracts.base import Contract
from .._execution.cluster import ClusterRunner
from .._execution.local import LocalRunner
from .._execution.seeds import Seed
from .._jobs.settings import Settings
from .._model import Model, bessel_order
from .._results.estimate import Estimate, joined, unknown
from .._results.several import Interrupted
from .._sampling.blend import span_of, worth_blending
from .._sampling.drivers import Batch
from .arguments import Contracts, PriceOptions, checked_book, is_several
from .price import price


class _Priced(NamedTuple):
    """The results of some consecutive models."""

    estimates: list[Estimate]  # for each contract, with a first axis for the models
    warnings: list[tuple[int, Warned]]  # with the number of the model
    failures: list[tuple[int, str]]

    @classmethod
    def joined(cls, parts: Sequence[_Priced]) -> _Priced:
        estimates, warnings, failures = zip(*parts, strict=True)
        flat = [[item for items in lists for item in items] for lists in (warnings, failures)]
        return cls([joined(rows, (-1, *rows[0]._shape[1:])) for rows in zip(*estimates, strict=True)], *flat)


@dataclasses.dataclass(frozen=True)
class _ModelsJob:
    """The work of `price_models`, as a job whose paths are whole models. Each is priced on one device or worker."""

    models: Sequence[Model]
    contract: Contract | Contracts
    options: dict[str, Any]  # of `price`
    of_each: Engine  # that a model is priced with
    blended_spans: set[int]

    returns_paths = False
    n_dates = n_scenarios = bytes_per_path = steps_per_path = 1

    @property
    def engine(self) -> Engine:
        """The engine that hands the models out. A CPU takes one at a time, and its threads share that model's paths."""
        return dataclasses.replace(self.of_each, batch_size=1, threads=1)

    def bind(self, backend: Backend) -> Callable[[Batch], list[_Priced]]:
        own: dict[str, Any] = {"devices": [backend.device]} if isinstance(backend, CudaBackend) else {"backend": "cpu"}
        return functools.partial(self._price, dataclasses.replace(self.of_each, **own))

    def merge(self, first: list[_Priced], second: list[_Priced]) -> list[_Priced]:
        return first + second

    def _price(self, engine: Engine, batch: Batch) -> list[_Priced]:
        number, model = batch.first_point, self.models[batch.first_point]
        if model.epsilon and span_of(bessel_order(model)) in self.blended_spans:
            engine = Blending.of(engine)
        try:
            with keeping_warnings() as warnings:
                found: Any = price(model, self.contract, engine=engine, **self.options)
        except BackendError:
            raise
        except Exception as error:  # a Payoff's function may raise anything
            blanks = [
                unknown((1, *contract._shape), self.options["seed"])
                for contract in checked_book(self.contract).contracts
            ]
            return [_Priced(blanks, [], [(number, str(error) or type(error).__name__)])]
        estimates = [each._taken(each._places[None]) for each in (found if is_several(self.contract) else [found])]
        return [_Priced(estimates, [(number, warning) for warning in warnings], [])]


@overload
def price_models(
    models: Iterable[Model], contract: Contract, n_paths: int = ..., **options: Unpack[PriceOptions]
) -> Estimate: ...
@overload
def price_models(
    models: Iterable[Model], contract: Contracts, n_paths: int = ..., **options: Unpack[PriceOptions]
) -> list[Estimate]: ...
def price_models(
    models: Iterable[Model],
    contract: Contract | Contracts,
    n_paths: int = DEFAULT_PATHS,
    *,
    seed: Seed = None,
    sampler: Sampler = "sobol",
    conditional: bool = True,
    control: bool = True,
    formula: bool = False,
    replicates: int = DEFAULT_REPLICATES,
    target_error: float | None = None,
    max_paths: int = DEFAULT_MAX_PATHS,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Any:
    """A contract's price on each of many models, as one `Estimate` whose first axis runs over the models.

    Each row is what `price` gives with the same seed, to within the tolerance. But the models share the work on their
    tables, and GPUs or a cluster's workers each take whole models. A model that cannot be priced gets NaN, and an
    `AccuracyWarning` names it.

    models: a list of `Model`s.
    contract, n_paths, seed, sampler, conditional, control, formula, replicates, target_error, max_paths, engine: as for
        `price`. Each model has `n_paths`, and all have the same seed.
    progress: True for a bar, or a function of (models done, models in all).

    Ctrl-C raises `Interrupted`, which holds the rows so far.

    >>> import dataclasses
    >>> models = [dataclasses.replace(model, v0=v0) for v0 in (0.04, 0.06, 0.09)]
    >>> th.price_models(models, th.Asian(strike=[95, 100], times=[0.5, 1]), 4096, seed=1).value.shape
    (3, 2)
    """
    models = _checked_models(models)
    checked_book(contract)
    options: dict[str, Any] = {"n_paths": n_paths, "sampler": sampler, "conditional": conditional, "control": control}
    options |= {"replicates": replicates, "target_error": target_error, "max_paths": max_paths}
    settings = Settings(**options, seed=seed, engine=engine, progress=progress)
    options |= {"seed": settings.seed, "formula": check.flag("formula", formula)}
    client, of_each = settings.engine.client, dataclasses.replace(settings.engine, client=None)
    if client is not None:
        of_each = dataclasses.replace(of_each, threads=1)  # a worker's threads each have a task
    spans = worth_blending([bessel_order(model) for model in models if model.epsilon], of_each.tolerance)
    job = _ModelsJob(models, contract, options, of_each, spans)

    parts: list[_Priced] = []
    runner = LocalRunner(job, 1) if client is None else ClusterRunner(job, 1, client)
    tasks = contextlib.closing(runner.run(0, len(models)))
    try:
        with contextlib.closing(runner), tasks as finished, reporter(settings.progress, unit="models") as show:
            for task in finished:
                parts.append(_Priced.joined(task.result))
                show(task.reached, len(models))
    except KeyboardInterrupt:
        raise Interrupted(_result(_Priced.joined(parts), contract, partial=True) if parts else None) from None
    found = _Priced.joined(parts)
    _report(found, len(models))
    return _result(found, contract)


def _result(found: _Priced, contract: Contract | Contracts, partial: bool = False) -> Any:
    estimates = [each._with(each.value, each.stderr, each._errors, partial=partial) for each in found.estimates]
    return estimates if is_several(contract) else estimates[0]


def _checked_models(models: Any) -> list[Model]:
    if isinstance(models, Model) or not hasattr(models, "__iter__"):
        raise TypeError(f"models must be a list of Models, not one {type(models).__name__}: for one model, use price")
    listed = list(models)
    if not listed:
        raise ValueError("models is an empty list: give at least one model")
    for number, model in enumerate(listed):
        check.instance(f"models[{number}]", model, Model)
    return listed


def _report(found: _Priced, count: int) -> None:
    """Warn once of each thing that models warned of, and of those that failed, by their places in the list."""
    if len(found.failures) == count:
        raise ValueError(f"none of the models can be priced. For models[0], {found.failures[0][1]}")
    failures = [
        (number, (f"there is no price, only NaN, since {why}", AccuracyWarning)) for number, why in found.failures
    ]
    by_warning = collections.defaultdict(list)
    for number, warning in [*found.warnings, *failures]:
        by_warning[warning].append(f"models[{number}]")
    for (message, category), names in by_warning.items():
        warn(f"for {first_few(names, ', ')}, {message}", category)
