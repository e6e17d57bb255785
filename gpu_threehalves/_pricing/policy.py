"""Which variance reductions are sound for a model, and what to warn of."""

import dataclasses
from collections.abc import Sequence

from .._common.errors import warn
from .._contracts.base import Contract
from .._contracts.observed import Policy
from .._formulas.known import KnownMeans
from .._model import Model, has_moment, is_martingale, jumps_of, leverage
from .._sampling.drivers import Drivers

_LIGHT_LOG_VARIANCE = 1.0  # beyond it, a sample of S is too skewed to regress on


def choose(
    models: Sequence[Model], contracts: Sequence[Contract], conditional: bool, control: bool, price_alone: bool
) -> Policy:
    """The policy for the first model and its bumped neighbours."""
    model, known = models[0], KnownMeans(models[0])
    parity = control and all(map(is_martingale, models))
    horizon = max(contract._dates[-1] for contract in contracts)
    log_variance = known.integrated_variance(horizon)
    if conditional and all(len(contract._dates) == 1 for contract in contracts):
        log_variance *= leverage(model) ** 2
    jumps = jumps_of(model)
    if jumps.intensity:  # one jump must be as light as all of them, since every path may be made to jump
        log_variance += max(jumps.intensity * horizon, 1.0) * jumps._mean_square
    light = parity and has_moment(model, 4) and log_variance <= _LIGHT_LOG_VARIANCE
    return Policy(
        model, known, conditional, control, parity, light, heavy=not has_moment(model, 2), price_alone=price_alone
    )


def plain(model: Model) -> Policy:
    """No variance reduction at all."""
    return Policy(model, KnownMeans(model), conditional=False, control=False, parity=False, light=False, heavy=False)


def widen(policy: Policy, drivers: Drivers) -> tuple[Policy, Drivers]:
    """Widen the scores of the two-dimensional net.

    Good controls leave only the error of the net's outermost points, which is so skewed that intervals would
    cover too rarely. Wider scores give those points small weights. The weight must then be a control itself,
    which takes enough replicates to fit it.
    """
    smooth = drivers.noncentral and not drivers.with_stock and drivers.jumps is None and policy.reference.epsilon > 0
    if not (smooth and policy.control and drivers.replicates >= 24):
        return policy, drivers
    return dataclasses.replace(policy, widened=True), dataclasses.replace(drivers, widening=1.25)


def warn_unless_martingale(policy: Policy, contracts: Sequence[Contract]) -> None:
    if not is_martingale(policy.reference) and any(contract._reads(policy).involves_stock for contract in contracts):
        warn(
            "the stock is not a martingale, since kappa + epsilon^2 / 2 < rho * epsilon: prices are discounted "
            "expected payoffs, and put-call parity does not hold"
        )


def warn_of_infinite_variance(policy: Policy, contracts: Sequence[Contract]) -> None:
    names = sorted({type(contract).__name__ for contract in contracts if contract._grows_with_stock(policy)})
    if policy.heavy and names:
        remedy = "Try control=True, or price" if not policy.control and is_martingale(policy.reference) else "Price"
        warn(
            f"the stock has infinite variance in this model, and so has a payoff that grows with it "
            f"({', '.join(names)}): its standard error cannot be trusted. {remedy} a bounded contract"
        )
