"""Prices and their differences from formulas, in the form in which a simulation gives them."""

from collections.abc import Sequence

import numpy as np

from .._estimators import Estimator
from .._formulas.contracts import mean_payoffs
from .._formulas.fourier import Wings
from .._formulas.known import KnownMeans
from .._jobs.diagnostics import warn_unless_martingale
from .._jobs.report import Figure, Report
from .._jobs.stencil import Stencil, scenarios_of
from .._model import Model, check_horizon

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
        price, typical = prices[0], estimator.typical_size(model, known)
        amounts = np.abs(price) + (typical / (estimator.typical_return(known) or 1.0) or model.spot)
        figures.append([_figure(price, _ACCURACY * amounts)])
        for stencil, its_terms in zip(stencils, terms, strict=True):
            value = sum((weight * (prices[number] - price) for number, weight in its_terms), 0 * price)
            bias = max(_TRUNCATION, stencil.truncation) * (np.abs(value) + typical * stencil.steepness)
            noise = _ROUNDING * amounts * 2 * stencil.gain
            figures[-1].append(_figure(value, (bias * (stencil.steepness > 0) + noise) * (value != 0)))
    return Report(figures, n_paths=0, degrees_of_freedom=_NORMAL, backend="cpu", thin=[], clipped=[], notes=[])


def _figure(value: np.ndarray, error: np.ndarray) -> Figure:
    return Figure(value, error, scatter=np.zeros((value.size, 1)))
