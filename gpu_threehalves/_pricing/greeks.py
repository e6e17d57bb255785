"""Sensitivities, by finite differences on common random numbers."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Unpack, overload

import numpy as np

from .._backends.engine import Engine
from .._common import checks as check
from .._common.errors import warn
from .._common.options import DEFAULT_PATHS, DEFAULT_REPLICATES, Sampler
from .._common.progress import Progress, reporter
from .._contracts.base import Contract
from .._estimators import Estimator, estimator_for
from .._estimators.policy import policy_for
from .._execution.seeds import Seed
from .._jobs.settings import Settings
from .._jobs.stencil import Stencil
from .._model import Model, check_horizon
from .._sensitivities.bumps import Bumps
from .._sensitivities.catalogue import GREEKS
from .arguments import Contracts, GreekOptions, checked_contracts, is_several
from .estimates import estimates
from .results import Estimate, Greeks, Interrupted

_STRIKES_AT_ONCE = 64  # each keeps an array for every scenario, and more would leave room for too few paths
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
    seed: Seed = None,
    sampler: Sampler = "sobol",
    conditional: bool = True,
    control: bool = True,
    replicates: int = DEFAULT_REPLICATES,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Any:
    """The price and its sensitivities, as `Greeks`. Each is per unit of its parameter, and `time_decay` per year.

    model: a `Model`.
    contract: a contract. A list or a `Book` gives a list; each is run on its own dates, with the same seed.
    which: the Greeks to work out, such as ["delta", "gamma"]; the others are None. By default, all.
    n_paths, seed, sampler, conditional, control, replicates, engine, progress: as for `price`.

    >>> round(th.greeks(model, th.European(strike=100, maturity=0.5), which="delta", seed=1).delta.value, 1)
    0.6
    """
    check.instance("model", model, Model)
    estimators = [estimator_for(each).suited_to(model) for each in checked_contracts(contract)]
    names = checked_greeks(which, model)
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
    found: list[Greeks | None] = [None] * len(estimators)
    try:
        _run_all(model, estimators, names, settings, found)
    except KeyboardInterrupt:
        raise Interrupted(found if is_several(contract) and any(found) else found[0]) from None
    return found if is_several(contract) else found[0]


def checked_greeks(which: Any, model: Model) -> list[str]:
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
    return [name for name in GREEKS if name in wanted]


@dataclasses.dataclass
class _Group:
    """Contracts with the same dates and the same stencils, which can share their paths."""

    stencils: dict[str, Stencil]
    members: list[int] = dataclasses.field(default_factory=list)
    strikes: int = 0


def _stencils(model: Model, estimator: Estimator, names: list[str], settings: Settings) -> dict[str, Stencil]:
    check_horizon(model, "maturity", estimator.dates[-1])
    policy = policy_for([model], [estimator.dates], settings.reductions)
    bumps = Bumps(estimator, policy, settings.n_paths, settings.engine.precision)
    bumps.warn_if_on_a_kink(names)
    stencils = {name: GREEKS[name].stencil(bumps) for name in names}
    if {"delta", "gamma"} & stencils.keys() and (gamma_check := bumps.gamma_check()):
        stencils["check"] = gamma_check
    return stencils


def _groups(model: Model, estimators: list[Estimator], names: list[str], settings: Settings) -> list[_Group]:
    groups = []
    still_open: dict[tuple[Any, ...], _Group] = {}
    for index, estimator in enumerate(estimators):
        stencils = _stencils(model, estimator, names, settings)
        key = estimator.dates, *(stencil.key for stencil in stencils.values())
        if key not in still_open or still_open[key].strikes >= _STRIKES_AT_ONCE:
            still_open[key] = _Group(stencils)
            groups.append(still_open[key])
        still_open[key].members.append(index)
        still_open[key].strikes += estimator.strikes.size
    return groups


def _run_all(
    model: Model, estimators: list[Estimator], names: list[str], settings: Settings, found: list[Greeks | None]
) -> None:
    """Fills `found` as the work goes, so that an interrupt finds everything so far."""
    groups = _groups(model, estimators, names, settings)

    def keep(group: _Group, book: list[list[Estimate]]) -> None:
        for index, own in zip(group.members, book, strict=True):
            figures = dict(zip(["price", *group.stencils], own, strict=True))
            if "check" in figures:
                reach = max(abs(each.spot - model.spot) for each in group.stencils["check"].weights)
                _allow_for_a_kink(estimators[index].name, figures, figures.pop("check"), reach)
            found[index] = Greeks(**figures)

    with reporter(settings.progress) as report:
        for number, group in enumerate(groups):

            def progress(done: int, total: int, before: int = number) -> None:
                report(before * total + done, len(groups) * total)

            members = [estimators[index] for index in group.members]
            try:
                keep(
                    group, estimates(model, members, list(group.stencils.values()), settings.changed(progress=progress))
                )
            except Interrupted as interrupt:
                if interrupt.partial:
                    keep(group, interrupt.partial)
                raise


def _allow_for_a_kink(contract: str, figures: dict[str, Estimate], change: Estimate, reach: float) -> None:
    """Where gamma changes with its bump, the price has a kink within `reach`. Widen the errors to cover that."""
    differs = np.abs(change.value) > _DISAGREEMENT * change.stderr
    if not differs.any():
        return
    warn(
        f"the price of this {contract} bends or jumps within {reach:.2g} of the spot, as can happen when something is "
        f"decided today or very soon. Its delta and gamma are averages over that range, and their errors are widened "
        f"to say so"
    )
    # Delta is out by gamma's error times about half a bump, and the reach is two bumps.
    for name, gain in [("delta", reach / 4), ("gamma", 1.0)]:
        if name in figures:
            own = figures[name]
            stderr = check.plain(np.asarray(np.hypot(own.stderr, differs * gain * change.value)))
            figures[name] = own._with(own.value, stderr, own._scatter)
