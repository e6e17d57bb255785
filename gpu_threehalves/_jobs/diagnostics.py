"""Warnings that follow from the model and the contracts alone, before any path is drawn."""

from collections.abc import Sequence

from .._common.errors import warn
from .._estimators import Estimator
from .._estimators.policy import Policy, Reduction, Tail
from .._formulas.known import KnownMeans
from .._model import Model, is_martingale


def warn_unless_martingale(model: Model, estimators: Sequence[Estimator]) -> None:
    if is_martingale(model):
        return
    plain = Policy(KnownMeans(model), Tail.NO_MARTINGALE, Reduction.NONE)
    if any(each.needs(plain).involves_stock for each in estimators):
        warn(
            "the stock is not a martingale, since kappa + epsilon^2 / 2 < rho * epsilon: prices are discounted "
            "expected payoffs, and put-call parity does not hold"
        )


def warn_of_infinite_variance(policy: Policy, estimators: Sequence[Estimator]) -> None:
    names = sorted({each.name for each in estimators if each.grows_with_stock(policy)})
    if policy.tail <= Tail.HEAVY and names:
        remedy = "Try control=True, or price" if policy.tail is Tail.HEAVY and not policy.parity else "Price"
        warn(
            f"the stock has infinite variance in this model, and so has a payoff that grows with it "
            f"({', '.join(names)}): its standard error cannot be trusted. {remedy} a bounded contract"
        )
