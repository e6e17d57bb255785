"""Sensitivities, by finite differences on common random numbers."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Unpack, overload

import numpy as np

from .._backends.engine import Engine
from .._common import checks as check
from .._common.errors import warn
from .._common.options import DEFAULT_PATHS, DEFAULT_REPLICATES, GREEKS, JUMP_GREEKS, Sampler
from .._contracts.base import Contract
from .._execution.progress import Progress, reporter
from .._execution.simulate import Seed
from .._model import Model, check_horizon
from . import policy
from .arguments import Contracts, GreekOptions
from .bumps import Bumps
from .estimator import Estimator, Settings
from .price import checked_contracts
from .results import Estimate, Greeks, Interrupted
from .stencil import Stencil

_STRIKES_AT_ONCE = 64  # each keeps an array for every scenario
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
    """The price and its sensitivities as `Greeks`; for a list of contracts, a list.

    which: the Greeks to work out, such as ["delta", "gamma"]; the others are None. By default, all.

    The other options are those of `price`. Each contract of a list is run on its own dates, with the same seed.

    >>> round(th.greeks(model, th.European(strike=100, maturity=0.5), which="delta", seed=1).delta.value, 1)
    0.6
    """
    check.instance("model", model, Model)
    contracts, names = checked_contracts(contract), checked_greeks(which, model)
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
    found: list[Greeks | None] = [None] * len(contracts)
    is_book = isinstance(contract, list | tuple)
    try:
        _run_all(model, contracts, names, settings, found)
    except KeyboardInterrupt:
        raise Interrupted(found if is_book and any(found) else found[0]) from None
    return found if is_book else found[0]


def checked_greeks(which: Any, model: Model) -> list[str]:
    if which is None:
        return [name for name in GREEKS if model.jumps or name not in JUMP_GREEKS]
    given = [which] if isinstance(which, str) else list(which) if isinstance(which, Iterable) else []
    if not given:
        raise ValueError(f'which must name at least one Greek, such as ["delta", "gamma"], not {which!r}')
    wanted = {check.choice("which", name, ["price", *GREEKS]) for name in given}
    if model.jumps is None and wanted & set(JUMP_GREEKS):
        raise ValueError("which names a Greek of jumps, but the model has none: drop it, or give the model jumps")
    return [name for name in GREEKS if name in wanted]


@dataclasses.dataclass
class _Run:
    """Contracts with the same dates and the same stencils, which can share their paths."""

    stencils: dict[str, Stencil]
    members: list[int] = dataclasses.field(default_factory=list)
    strikes: int = 0


def _runs(model: Model, contracts: list[Contract], names: list[str], settings: Settings) -> list[_Run]:
    runs = []
    still_open: dict[tuple[Any, ...], _Run] = {}
    for index, contract in enumerate(contracts):
        check_horizon(model, "maturity", contract._dates[-1])
        chosen = policy.choose([model], [contract], settings.conditional, settings.control, price_alone=False)
        bumps = Bumps(contract, chosen, settings.n_paths)
        bumps.warn_if_on_a_kink(names)
        stencils = {name: bumps.stencil(name) for name in names}
        if {"delta", "gamma"} & stencils.keys() and (gamma_check := bumps.gamma_check()):
            stencils["check"] = gamma_check
        key = contract._dates, *((*stencil.weights.items(), *stencil[1:]) for stencil in stencils.values())
        if key not in still_open or still_open[key].strikes >= _STRIKES_AT_ONCE:
            still_open[key] = _Run(stencils)
            runs.append(still_open[key])
        still_open[key].members.append(index)
        still_open[key].strikes += contract._strikes.size
    return runs


def _run_all(
    model: Model, contracts: list[Contract], names: list[str], settings: Settings, found: list[Greeks | None]
) -> None:
    """Fills `found` as the work goes, so that an interrupt finds everything so far."""
    runs = _runs(model, contracts, names, settings)

    def keep(run: _Run, book: list[list[Estimate]]) -> None:
        for index, estimates in zip(run.members, book, strict=True):
            figures = dict(zip(["price", *run.stencils], estimates, strict=True))
            found[index] = Greeks(**_allowing_for_kinks(model, contracts[index], figures, run.stencils))

    with reporter(settings.progress) as report:
        for number, run in enumerate(runs):

            def progress(done: int, total: int, before: int = number) -> None:
                report(before * total + done, len(runs) * total)

            members, own = [contracts[index] for index in run.members], dataclasses.replace(settings, progress=progress)
            try:
                keep(run, Estimator(model, members, list(run.stencils.values()), own).run())
            except Interrupted as interrupt:
                if interrupt.partial:
                    keep(run, interrupt.partial)
                raise


def _allowing_for_kinks(
    model: Model, contract: Contract, figures: dict[str, Estimate], stencils: dict[str, Stencil]
) -> dict[str, Estimate]:
    """Where gamma depends on its bump, the price has a kink within it. Widen the errors to cover that."""
    change = figures.pop("check", None)
    if change is None or not (differs := np.abs(change.value) > _DISAGREEMENT * change.stderr).any():
        return figures
    reach = max(abs(scenario.model.spot - model.spot) for scenario in stencils["check"].weights)
    warn(
        f"the price of this {type(contract).__name__} bends or jumps within {reach:.2g} of the spot, as can happen "
        f"when something is decided today or very soon. Its delta and gamma are averages over that range, and their "
        f"errors are widened to say so"
    )
    for name, gain in [("delta", reach / 4), ("gamma", 1.0)]:
        if name in figures:
            stderr = np.hypot(figures[name].stderr, differs * gain * change.value)
            figures[name] = dataclasses.replace(figures[name], stderr=check.plain(np.asarray(stderr)))
    return figures
