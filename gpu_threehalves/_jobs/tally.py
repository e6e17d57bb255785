"""Adding up a batch: each estimator's payments in all scenarios and strata, combined into its figures."""

import collections
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._backends.layout import PATH_ROUNDING, in_precision
from .._estimators import Estimator
from .._estimators.base import typical_return
from .._model import carry
from .._statistics.summariser import Column, Combination, Payment, Summariser, Weight
from .job import PricingJob


class Account(NamedTuple):
    """What the tally must know of one estimator."""

    first_figure: int
    combination: Combination
    payments: int  # that complete it: one for each scenario and stratum, of itself and of any partner
    is_random: bool  # False for a contract that ends today
    has_unknown_size: bool


def accounts_of(job: PricingJob) -> list[Account]:
    accounts = []
    for estimator, first_figure in zip(job.estimators, job.figure_starts, strict=False):
        needs = estimator.needs_under(job.policy)
        payments = len(job.strata.of(needs)) * job.n_scenarios * (1 + bool(job.coarser))
        combination = _less_partner() if job.coarser else _price_and_stencils(job, estimator)
        accounts.append(Account(first_figure, combination, payments, bool(needs.later_dates), estimator.runs_user_code))
    return accounts


def _less_partner() -> Combination:
    difference = np.array([[0.0, -1.0]])
    return Combination(scenarios=np.array([[0, 1]]), of_payoff=difference, of_controls=difference)


def _price_and_stencils(job: PricingJob, estimator: Estimator) -> Combination:
    """Combine the scenarios into the price and each stencil.

    Controls are not discounted: the discounted stock ignores the rate, and would leave only rounding to fit.
    """
    numbers = {scenario: number for number, scenario in enumerate(job.scenarios)}
    shape = 1 + len(job.stencils), 1 + max((len(stencil.weights) for stencil in job.stencils), default=0)
    scenarios, weights = np.zeros(shape, dtype=int), np.zeros(shape)
    for figure, stencil in enumerate(job.stencils, start=1):
        terms = slice(1, 1 + len(stencil.weights))
        scenarios[figure, terms] = [numbers[scenario] for scenario in stencil.weights]
        weights[figure, terms] = list(stencil.weights.values())
    discounts = np.array([estimator.contract._discount(scenario) for scenario in job.scenarios])
    growth = discounts[scenarios] / discounts[0]
    of_payoff, of_controls = weights * growth, weights.copy()
    of_payoff[:, 0] = (weights * (growth - 1)).sum(axis=1)
    is_price = [True, *(stencil.is_price for stencil in job.stencils)]
    of_payoff[:, 0] += is_price
    of_controls[:, 0] = is_price
    known, years = job.policy.known, estimator.dates[-1]
    moves = typical_return(known, years) + abs(float(carry(known.model, years)))
    return Combination(scenarios, of_payoff, of_controls, in_precision(PATH_ROUNDING, job.engine.precision) * moves)


class Tally:
    """The running sums of one batch.

    A figure combines scenarios path by path. So an estimator's payments wait here until the last has come, and are then
    summed and let go.
    """

    def __init__(self, accounts: list[Account], sums: Summariser, path_weights: Array | None) -> None:
        self._accounts, self._sums, self._path_weights = accounts, sums, path_weights
        self._waiting: dict[int, list[Payment]] = collections.defaultdict(list)

    def add(self, place: int, scenario: int, weight: Weight, columns: list[Column]) -> None:
        """Take what an estimator paid in one scenario and stratum. `place` is its number among all of the job's.

        A partner counts as a second scenario.
        """
        is_partner, number = divmod(place, len(self._accounts))
        account, payments = self._accounts[number], self._waiting[number]
        payments.append(Payment(scenario + is_partner, weight, columns))
        if len(payments) == account.payments:
            path_weights = self._path_weights if account.is_random else None
            if account.has_unknown_size:
                self._sums.measure(account.first_figure, payments)
            self._sums.add(account.first_figure, account.combination, self._waiting.pop(number), path_weights)
