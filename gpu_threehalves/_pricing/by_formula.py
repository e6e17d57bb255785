"""Prices and their differences from formulas, in the form in which a simulation gives them."""

from collections.abc import Sequence

import numpy as np

from .._contracts.vanilla import OnFinalPrice
from .._estimators import Estimator
from .._estimators.base import typical_return
from .._formulas.contracts import mean_payoffs
from .._formulas.fourier import Wings
from .._formulas.known import KnownMeans
from .._jobs.diagnostics import warn_unless_martingale
from .._jobs.report import Report, figures_of
from .._jobs.stencil import Stencil, scenarios_of
from .._model import Model, check_horizon
from .._statistics.budget import Budget

_ROUNDING = 2e-14  # of the amounts that a payoff is the difference of, such as the spot
_ACCURACY = 1e-11  # of the same: with the errors of quadratures and tables, which move smoothly
_TRUNCATION = 2e-6  # of a central difference, as a share of its usual size
_NORMAL = 10**6  # degrees of freedom


def report_by_formula(model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil]) -> Report:
    check_horizon(model, "maturity", max(estimator.dates[-1] for estimator in estimators))
    warn_unless_martingale(model, estimators)
    contracts, known = [estimator.contract for estimator in estimators], KnownMeans(model)
    scenarios, figures = scenarios_of(model, stencils), []
    numbers = {scenario: number for number, scenario in enumerate(scenarios)}
    terms = [[(numbers[scenario], weight) for scenario, weight in stencil.weights.items()] for stencil in stencils]
    for estimator, means in zip(estimators, mean_payoffs(scenarios, contracts, Wings.NONE), strict=True):
        prices = [
            estimator.contract._discount(scenario) * mean.clip(*estimator.contract._bounds(scenario))
            for scenario, mean in zip(scenarios, means, strict=True)
        ]
        price, typical = prices[0], estimator.typical_size(model, known) or 0.0
        amounts = np.abs(price) + (typical / (typical_return(known, estimator.dates[-1]) or 1.0) or model.spot)
        no_scatter = np.zeros((price.size, 1))
        values, budgets = [price], [Budget(no_scatter, tables=_ACCURACY * amounts)]
        for stencil, its_terms in zip(stencils, terms, strict=True):
            value = sum((weight * (prices[number] - price) for number, weight in its_terms), 0 * price)
            truncation = max(_TRUNCATION, stencil.truncation) * (stencil.steepness > 0)
            # A difference of exactly 0 is exact for a hedge or the VIX, but on the final price it may be rounding.
            moves = (value != 0) | (isinstance(estimator.contract, OnFinalPrice) and estimator.dates[-1] > 0)
            bump = truncation * (np.abs(value) + typical * stencil.steepness)
            values.append(value)
            of_each_price = _ROUNDING if stencil.steepness else _ACCURACY  # a stress leaves nothing to cancel
            rounding = of_each_price * amounts * 2 * stencil.gain
            budgets.append(Budget(no_scatter, rounding=rounding * moves, bump=bump * (value != 0)))
        figures.append(figures_of(estimator, stencils, values, budgets, how=model, seed=0))
    return Report(figures, n_paths=0, degrees_of_freedom=_NORMAL, backend="cpu", thin=[], clipped=[], notes=[])
