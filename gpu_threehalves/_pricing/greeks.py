"""Sensitivities, by finite differences on common random numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._backends.engine import Engine
from .._common import checks as check
from .._common.errors import warn
from .._common.options import DEFAULT_PATHS, DEFAULT_REPLICATES, Sampler
from .._common.progress import Progress
from .._contracts.base import Contract
from .._estimators.policy import policy_for
from .._execution.seeds import Seed
from .._jobs.settings import Settings
from .._jobs.stencil import Stencil
from .._model import Model, check_horizon
from .._results.estimate import Estimate, stacked, weighted_sum
from .._results.several import Greeks, bucket_name
from .._sensitivities.bumps import Bumps
from .._sensitivities.catalogue import GREEKS, Greek
from .arguments import Contracts, GreekOptions, collecting, is_several
from .ladders import Ladder
from .sharing import WITH_SCENARIOS
from .tasks import Task, work_out

Makers: TypeAlias = Mapping[str, Callable[[Bumps], Stencil]]
Figures: TypeAlias = dict[str, Estimate]  # of one contract, by name
_NOISE = 3.0  # standard errors
_DISAGREEMENT = 5.0  # standard errors, which chance alone reaches once in 50,000 runs with 32 replicates


@overload
def greeks(model: Model, contract: Contract, n_paths: int = ..., **options: Unpack[GreekOptions]) -> Greeks: ...
@overload
def greeks(model: Model, contract: Contracts, n_paths: int = ..., **options: Unpack[GreekOptions]) -> list[Greeks]: ...
def greeks(
    model: Model,
    contract: Contract | Contracts,
    n_paths: int = DEFAULT_PATHS,
    *,
    which: str | Iterable[str] | None = None,
    buckets: ArrayLike | None = None,
    seed: Seed = None,
    sampler: Sampler = "sobol",
    conditional: bool = True,
    control: bool = True,
    formula: bool = False,
    replicates: int = DEFAULT_REPLICATES,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Any:
    """The price and its sensitivities, as `Greeks`. Each is per unit of its parameter, and `time_decay` per year.

    model: a `Model`.
    contract: a contract. A list or a `Book` gives a list; each is run on its own dates, with the same seed.
    which: the Greeks to work out, such as ["delta", "gamma"]; the others are None. By default, all.
    buckets: rising times in years, such as [0.25, 1], by which to split vega into `vega_buckets`.
    n_paths, seed, sampler, conditional, control, formula, replicates, engine, progress: as for `price`.

    >>> round(th.greeks(model, th.European(strike=100, maturity=0.5), which="delta", seed=1).delta.value, 1)
    0.6
    """
    check.instance("model", model, Model)
    ladders = WITH_SCENARIOS.ladders(model, contract, formula, control)
    times = checked_buckets(buckets)
    names = checked_greeks(which, model, times)
    settings = Settings(
        n_paths=n_paths,
        seed=seed,
        sampler=sampler,
        conditional=conditional,
        control=control,
        replicates=replicates,
        engine=engine,
        progress=progress,
    )

    def as_greeks(figures: Figures) -> Greeks:
        found = {name: combined(GREEKS[name], model, figures) for name in names}
        if times:
            found["vega_buckets"] = stacked([figures[bucket_name(years)] for years in times], len(times))
        return Greeks(price=figures["price"], **found, buckets=times or None)

    parts = {part for name in names for part in _parts(GREEKS[name], model)}
    makers = makers_of(name for name in GREEKS if name in parts)
    return figures_of(model, contract, ladders, makers, times, settings, as_greeks)


def makers_of(names: Iterable[str]) -> dict[str, Callable[[Bumps], Stencil]]:
    """Look up how the stencils of these Greeks are made."""
    return {name: make for name in names if (make := GREEKS[name].stencil)}


def _parts(greek: Greek, model: Model) -> dict[str, float]:
    return {name: weight for name, weight in greek.parts(model).items() if weight} if greek.parts else {greek.name: 1.0}


def combined(greek: Greek, model: Model, figures: Figures) -> Estimate:
    """Take a Greek from the figures, or add it up from those that are its parts."""
    parts = _parts(greek, model)
    return weighted_sum([figures[name] for name in parts], list(parts.values())) if greek.parts else figures[greek.name]


def figures_of(
    model: Model,
    contract: Any,
    ladders: list[Ladder],
    makers: Makers,
    buckets: tuple[float, ...],
    settings: Settings,
    finish: Callable[[Figures], Any],
) -> Any:
    """Work out each contract's price, a figure for each maker, and vega's buckets. `finish` makes its result."""
    stencils = [_stencils(model, ladder, makers, buckets, settings) for ladder in ladders]
    runs = WITH_SCENARIOS.runs(ladders, (tuple(stencil.key for stencil in named.values()) for named in stencils))
    tasks = [Task(model, [ladders[number] for number in run], list(stencils[run[0]].values())) for run in runs]
    with collecting(contract) as found:
        for task, ladder, estimates in work_out(tasks, settings):
            figures = _named(model, ladder, stencils[runs[task][0]], estimates, buckets)
            shares = {name: dict(ladder.shared_out(estimate)) for name, estimate in figures.items()}
            for number in ladder.places:
                found[number] = finish({name: share[number] for name, share in shares.items()})
    return found if is_several(contract) else found[0]


def checked_buckets(buckets: Any) -> tuple[float, ...]:
    return () if buckets is None else check.dates("buckets", buckets)


def checked_greeks(which: Any, model: Model, buckets: tuple[float, ...]) -> list[str]:
    """List the Greeks that `which` asks for, in their usual order. Buckets ask for vega too."""
    if which is None:
        return [name for name in GREEKS if model.jumps or not GREEKS[name].needs_jumps]
    if isinstance(which, str):
        which = [which]
    given = list(which) if isinstance(which, Iterable) else []
    if not given:
        raise ValueError(f'which must name at least one Greek, such as ["delta", "gamma"], not {which!r}')
    wanted = {check.choice("which", name, ["price", *GREEKS]) for name in given}
    if model.jumps is None and any(GREEKS[name].needs_jumps for name in wanted - {"price"}):
        raise ValueError("which names a Greek of jumps, but the model has none: drop it, or give the model jumps")
    return [name for name in GREEKS if name in wanted or (name == "vega" and buckets)]


def _stencils(
    model: Model, ladder: Ladder, makers: Makers, buckets: tuple[float, ...], settings: Settings
) -> dict[str, Stencil]:
    check_horizon(model, "maturity", ladder.estimator.dates[-1])
    policy = policy_for([model], [ladder.estimator.dates], settings.reductions)
    precision = "double" if ladder.by_formula else settings.engine.precision
    bumps = Bumps(ladder.estimator, policy, settings.n_paths, precision, ladder.by_formula)
    bumps.warn_if_on_a_kink(makers)
    stencils = {name: make(bumps) for name, make in makers.items() if not (name == "vega" and buckets)}
    stencils |= {bucket_name(years): bumps.vega(buckets, number) for number, years in enumerate(buckets)}
    checked = {"gamma"} if ladder.estimator.has_rule else {"delta", "gamma"}  # with a rule, gamma has points of its own
    if checked & stencils.keys() and (gamma_check := bumps.gamma_check()):
        stencils["check"] = gamma_check
    return stencils


def _named(
    model: Model, ladder: Ladder, stencils: dict[str, Stencil], estimates: list[Estimate], buckets: tuple[float, ...]
) -> Figures:
    """Name a ladder's price and the figures of its stencils."""
    figures = dict(zip(["price", *stencils], estimates, strict=True))
    if "check" in figures:
        reach = max(abs(scenario.spot - model.spot) for scenario in stencils["check"].weights)
        _allow_for_a_kink(ladder.estimator.name, figures, figures.pop("check"), reach)
    if buckets:
        figures["vega"] = weighted_sum([figures[bucket_name(years)] for years in buckets], [1.0] * len(buckets))
    return figures


def _allow_for_a_kink(contract: str, figures: dict[str, Estimate], change: Estimate, reach: float) -> None:
    """Count gamma's change with its bump as a bias, beyond what noise explains. Warn if it shows a kink in `reach`."""
    if np.any(np.abs(change.value) > _DISAGREEMENT * change.stderr):
        warn(
            f"the price of this {contract} bends or jumps within {reach:.2g} of the spot, as can happen when something "
            f"is decided today or very soon, or far out in a steep tail. Its delta and gamma are averages over that "
            f"range, and their errors are widened to say so"
        )
    bias = np.sqrt(np.maximum(np.square(change.value) - np.square(_NOISE * change.sampling_error), 0.0)).ravel()
    # Delta is out by gamma's error times about half a bump, and the reach is two bumps.
    for name, gain in [("delta", reach / 4), ("gamma", 1.0)]:
        if greek := figures.get(name):
            figures[name] = greek._made(greek.value, greek._errors.with_more_bias(gain * bias))
