"""Warnings that follow from the model and the contracts alone, before any path is drawn."""

from collections.abc import Sequence

from .._common.errors import warn
from .._common.messages import Argument, Message
from .._estimators import Estimator
from .._estimators.policy import Policy, Reduction, Tail
from .._formulas.known import KnownMeans
from .._model import Model, is_martingale


def warn_unless_martingale(model: Model, estimators: Sequence[Estimator]) -> None:
    if is_martingale(model):
        return
    plain = Policy(KnownMeans(model), Tail.NO_MARTINGALE, Reduction.NONE)
    if any(estimator.needs(plain).involves_stock for estimator in estimators):
        warn(
            "the stock is not a martingale, since kappa + epsilon^2 / 2 < rho * epsilon: prices are discounted "
            "expected payoffs, and put-call parity does not hold"
        )


def warn_of_ended(estimators: Sequence[Estimator]) -> None:
    for estimator in estimators:
        if reason := estimator.contract._why_ended:
            warn(f"the {estimator.name} has {reason}: it has ended, and is worth 0", UserWarning)


def warn_of_infinite_variance(policy: Policy, estimators: Sequence[Estimator]) -> None:
    names = sorted({estimator.name for estimator in estimators if estimator.grows_with_stock(policy)})
    if policy.tail <= Tail.HEAVY and names:
        could_cure = policy.tail is Tail.HEAVY and not policy.parity
        remedy = Message("Try ", Argument("control", True), ", or price") if could_cure else "Price"
        problem = (
            f"the stock has infinite variance in this model, and so has a payoff that grows with it "
            f"({', '.join(names)}): its standard error cannot be trusted. "
        )
        warn(Message(problem, remedy, " a bounded contract"))
