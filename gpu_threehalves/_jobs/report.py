"""From the summary of a run to its figures, with error bars that claim no more than the run can show."""

import math
import secrets
import weakref
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._backends.layout import PATH_ROUNDING, in_precision
from .._common.errors import AccuracyWarning, Doubt, warn
from .._common.messages import Argument, Message
from .._common.text import first_few
from .._estimators import Estimator
from .._estimators.base import Term
from .._estimators.blind_spot import BlindSpot
from .._model import Model, leverage
from .._statistics.budget import Budget, Scales
from .._statistics.errors import Errors
from .._statistics.means import Means, means_of
from .._statistics.summary import Summary
from . import multilevel
from .job import PricingJob
from .stencil import Stencil

_MANY_ROUNDINGS = 1e3  # a price this close to its bound is moved there without a word
_STRIKES_NAMED = 5  # in a warning
_OF_TOLERANCE = 100  # a table's errors swing in sign, and leave a mean less than one part in so many of the tolerance
_WITHOUT_TABLE = 1e-12  # with epsilon = 0, the error of the normal quantiles and of the formulas


class Figure(NamedTuple):
    """A price or a Greek of one contract, discounted, at each strike."""

    value: np.ndarray
    errors: Errors


class Report(NamedTuple):
    """The figures of a run, with a record of how it went and what the user should be warned of."""

    figures: list[list[Figure]]  # for each contract: its price, then one for each stencil
    n_paths: int
    degrees_of_freedom: int
    backend: str
    thin: list[str]  # the contracts that too few paths reach
    clipped: list[str]  # those whose estimate fell outside their bounds
    notes: list[str]  # from the estimators

    def warn(self) -> None:
        for note in self.notes:
            warn(note, AccuracyWarning if isinstance(note, Doubt) else UserWarning)
        if self.thin:
            warn(
                Message(
                    f"few or no paths reach the payoff of {first_few(self.thin, '; ')}: the standard error is "
                    f"widened to "
                    f"what {self.n_paths:,} paths could have missed. Raise ",
                    Argument("n_paths"),
                    " to narrow it",
                )
            )
        if self.clipped:
            warn(
                Message(
                    f"the estimate of {first_few(self.clipped, '; ')} fell outside the bounds on its price, and is "
                    "reported at the bound. Raise ",
                    Argument("n_paths"),
                    " to tell the two apart",
                )
            )


def report(jobs: Sequence[PricingJob], total: Summary, backend: str) -> Report:
    """Turn a run's sums into its figures.

    `jobs` has one job for each level, and `total` counts the first one's paths.
    """
    job, paths, by_level = jobs[0], int(total.paths.sum()), multilevel.paths_for_each(len(jobs))
    means, degrees_of_freedom = means_of(total, by_level, job.drivers.is_sobol)
    n_paths, model = paths * multilevel.worth_in_paths(len(jobs)), job.policy.reference
    found = Report([], n_paths, degrees_of_freedom, backend, thin=[], clipped=[], notes=sorted(total.notes))
    how = model, job.engine.precision, job.engine.tolerance, job.policy.reductions
    run = job.drivers.seed, job.drivers.is_sobol, job.drivers.replicates, n_paths, hash(job.times.tobytes())
    orders = [0, *(0 if stencil.is_price else stencil.order for stencil in job.stencils)]
    for estimator, start in zip(job.estimators, job.figure_starts, strict=False):
        sampled = [_concluded(estimator, means, start, *numbered) for numbered in enumerate(orders)]
        price, *greeks = (each.means for each in sampled)
        scales = _scales(jobs[-1], estimator, price, paths * by_level[-1])
        bounded = np.clip(price.mean, *estimator.contract._bounds(model))

        # Beside an offset, what is rare is only a small correction to the price.
        thin = price.rare & (scales.blind_spot > 0) & ((price.offset == 0) | estimator.rare_side_is_all_or_nothing)
        outside = np.abs(bounded - price.mean) > _MANY_ROUNDINGS * scales.arithmetic
        found.thin.extend(_named(estimator, thin))
        found.clipped.extend(_named(estimator, outside & ~thin))

        values = [np.maximum(bounded, estimator.least_value(job.policy)), *(greek.mean for greek in greeks)]
        budgets = _budgets(job, estimator, scales, sampled)
        if degrees_of_freedom < 1:  # one path has no scatter
            budgets = [budget._replace(missed_paths=math.inf) for budget in budgets]
        figures = figures_of(estimator, job.stencils, values, budgets, how, job.drivers.seed, run)
        found.figures.append([_discounted(estimator, figure, model) for figure in figures])
    return found


def figures_of(
    estimator: Estimator,
    stencils: Sequence[Stencil],
    values: Sequence[np.ndarray],
    budgets: Sequence[Budget],
    how: Hashable,
    seed: int,
    run: Hashable = None,
) -> list[Figure]:
    """Put together a contract's price and stencils. Those that were worked out in one way have the same bias."""
    contract = estimator.contract
    labels = np.arange(estimator.strikes.size) if contract._term("strike") is None else estimator.strikes
    # A user's function cannot be compared with another, but the same one gives the same price.
    terms = (_token_of(contract), values[0].tobytes()) if estimator.runs_user_code else contract._key(but="strike")
    cause, keys = hash((terms, how)), [None, *(stencil.key for stencil in stencils)]
    return [
        Figure(value, budget.errors(hash((cause, key)), run, seed).told_apart(labels))
        for value, budget, key in zip(values, budgets, keys, strict=True)
    ]


_tokens: dict[int, int] = {}


def _token_of(contract: object) -> int:
    """A number for this one object. Its address will not do, since a later object may be given the same."""
    if id(contract) not in _tokens:
        weakref.finalize(contract, _tokens.pop, id(contract), None)
    return _tokens.setdefault(id(contract), secrets.randbits(62))


class _Sampled(NamedTuple):
    """An estimator's price or one of its stencils, at each strike."""

    means: Means
    bias: Term  # that its further values show


def _concluded(estimator: Estimator, means: Means, start: int, number: int, order: int) -> _Sampled:
    """Pick out one estimator's price (number 0) or one of its stencils."""
    first = start + number * estimator.n_values
    values = means.at(slice(first, first + estimator.n_values))
    figure = values.at(slice(estimator.strikes.size))
    return _Sampled(figure, estimator.measured_bias(values.mean - values.offset, figure.mean, order))


def _budgets(job: PricingJob, estimator: Estimator, scales: Scales, sampled: Sequence[_Sampled]) -> list[Budget]:
    budgets, of_method = [], estimator.bias(job.policy)
    for (means, bias), stencil in zip(sampled, [None, *job.stencils], strict=True):
        if stencil is None or stencil.is_price:
            budgets.append(scales._replace(price=means).of_price(method=np.hypot(of_method, bias)))
        else:
            by = stencil.magnification(job.policy.reference, estimator.dates[-1])
            budgets.append(scales.of_greek(means, by, method=bias))
    return budgets


def _scales(job: PricingJob, estimator: Estimator, price: Means, n_paths: int) -> Scales:
    """Measure one contract in the job that samples its payoff, which is the last level's."""
    policy, maturity = job.policy, estimator.dates[-1]
    model, known, needs = policy.reference, policy.known, estimator.needs_under(policy)
    deviation = min(1.0, known.integrated_variance(maturity) ** 0.5) or 1.0
    typical: Term | None = estimator.typical_size(model, known)
    if typical is None:
        typical = np.where(price.is_sampled, price.size_when_paid, model.spot * deviation)

    draws_jumps = job.strata.plan is not None and needs.counts_jumps
    spots = [scenario.spot for scenario in job.scenarios]
    by_chance = draws_jumps and not job.strata.is_split
    blind = BlindSpot(policy, maturity, n_paths, (min(spots), max(spots)), by_chance)
    # Noise that is integrated out cannot be missed. What is left moves the stock through rho, and moves the variance.
    drawn = min(1.0, math.hypot(leverage(model) * needs.involves_stock, model.epsilon * deviation))
    drawn = 0.0 if estimator.is_exact(policy) else 1.0 if needs.draws_stock_noise or draws_jumps else drawn
    has_sharp_kink = bool(job.stencils) and not needs.hidden_dates and estimator.kinks(model, known) != []
    largest_move = estimator.largest_move(policy, typical, blind) if drawn else 0.0
    if estimator.runs_user_code:  # it may bend anywhere, by as much as the slope in the stock that its scatter shows
        follows_rises = policy.stock_is_control or estimator.grows_with_stock(policy)
        beyond = max(blind.excess, blind.excess_of_rises * follows_rises)
        largest_move = np.maximum(largest_move, price.deviation / (model.spot * deviation) * beyond)
    return Scales(
        price=price,
        typical=typical,
        deviation=deviation,
        spot=model.spot,
        table_bias=job.engine.tolerance / _OF_TOLERANCE if model.epsilon else _WITHOUT_TABLE,
        path_rounding=in_precision(PATH_ROUNDING, job.engine.precision),
        blind_spot=blind.chance * drawn,
        largest_move=largest_move,
        # A premium for early exercise has a bound of its own. Wider normals get no credit for what they did not reach.
        move_if_rare=0.0 if estimator.has_rule else typical * blind.in_the_bulk / blind.chance,
        beside_a_kink=blind.in_the_bulk * (drawn > 0) * has_sharp_kink,
        has_bursts=policy.leaves_bursts_to_chance(maturity),
    )


def _named(estimator: Estimator, where: np.ndarray) -> list[str]:
    """Name the contract and the strikes that `where` marks, for a warning. The list is empty if it marks none."""
    if not where.any():
        return []
    strikes = ", ".join(f"{strike:g}" for strike in estimator.strikes[where][:_STRIKES_NAMED])
    return [estimator.named(where) + f" at strike {strikes}" * bool(estimator.strikes.any())]


def _discounted(estimator: Estimator, figure: Figure, model: Model) -> Figure:
    if np.isnan(figure.errors.bounds).any() or not np.isfinite(figure.value + figure.errors.scatter.sum(axis=1)).all():
        raise ArithmeticError(f"the payoff of {estimator.name} overflows float64: scale it down")
    discount = estimator.contract._discount(model)
    return Figure(discount * figure.value, figure.errors.times(discount))
