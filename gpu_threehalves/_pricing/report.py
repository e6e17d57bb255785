"""From the summary of a run to its estimates, with error bars that claim no more than the run can show."""

from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._contracts.base import Contract
from .._model import jumps_of
from . import regression
from .job import PricingJob
from .results import Estimate
from .sights import view_of
from .stencil import Stencil
from .summary import Summary

_FEW_PATHS = 10
_ROUNDING = 4e-16  # of the amounts that a payoff is the difference of
_TAIL_STEEPNESS = 10.0  # a rare event's probability, or a table's error, moves this much faster than a price


class _Floors(NamedTuple):
    """Errors of a contract's price that sampling cannot show, at each strike."""

    typical: float  # what a path pays if it pays at all
    one_path: float  # the least error from an event that could have missed every path
    unseen: np.ndarray  # that, at the strikes where such an event would matter
    tolerance: float
    rounding: np.ndarray

    def of_price(self, is_sampled: np.ndarray) -> np.ndarray:
        return np.maximum(self.unseen, self.tolerance * is_sampled)

    def of_greek(self, stencil: Stencil, value: np.ndarray, is_sampled: np.ndarray) -> np.ndarray:
        smooth = _TAIL_STEEPNESS * stencil.steepness
        sampled = max(
            self.tolerance * max(smooth, stencil.across_tables),
            self.one_path * stencil.gain * stencil.misses_jumps,
            self.typical * stencil.steepness * stencil.truncation,
        )
        return np.maximum.reduce(
            [
                self.unseen * (stencil.gain if stencil.misses_jumps else smooth),
                sampled * is_sampled,
                np.abs(value) * stencil.truncation,
                self.rounding * stencil.gain * (is_sampled | (value != 0)),
            ]
        )


def estimates(job: PricingJob, total: Summary, backend: str, partial: bool) -> tuple[list[list[Estimate]], list[str]]:
    """For each contract its price and sensitivities; and the names of the contracts that too few paths reach.

    An event that n paths miss has a probability below 3 / n, at 95%. Half of that, times what it would pay, is
    the least standard error where few paths pay, or where the controls match the payoff on every path.
    """
    model, known, n_paths = job.policy.reference, job.policy.known, int(total.paths.sum())
    fit = regression.fit(total, job.drivers.is_sobol, job.policy.control)
    carriers, size = total.effective_paths()
    rare = carriers <= min(_FEW_PATHS, n_paths / 8)
    matched = fit.stderr < 1e-7 * regression.fit(total, job.drivers.is_sobol, use_controls=False).stderr

    def estimate(contract: Contract, mean: np.ndarray, stderr: np.ndarray) -> Estimate:
        value, error = _discounted(job, contract, mean, stderr)
        return Estimate(
            value=value,
            stderr=error,
            n_paths=n_paths,
            seed=job.drivers.seed,
            degrees_of_freedom=fit.degrees_of_freedom,
            sampler="sobol" if job.drivers.is_sobol else "pseudo",
            backend=backend,
            method=job.engine.method,
            partial=partial,
        )

    book, thin, column = [], [], 0
    for contract in job.contracts:
        strikes = contract._strikes
        own, *others = (
            slice(column + k * strikes.size, column + (k + 1) * strikes.size) for k in range(1 + len(job.stencils))
        )
        column += (1 + len(others)) * strikes.size
        is_random, typical = _is_random(job, contract), contract._typical_size(model, known)
        few = rare[own] & is_random
        if few.any():
            where = f" at strike {', '.join(f'{k:g}' for k in strikes[few][:5])}" if strikes.any() else ""
            thin.append(type(contract).__name__ + where)
        # A typical payoff comes from a move of one standard deviation, which magnifies the rounding of log S.
        deviation = min(1.0, known.integrated_variance(contract._dates[-1]) ** 0.5) or 1.0
        pays = (size[own] > 0) | (total.known[0, own] != 0)
        floors = _Floors(
            typical=typical,
            one_path=1.5 / n_paths * typical * is_random,
            unseen=np.maximum(
                1.5 / n_paths * np.where(few, typical, size[own] * matched[own]),
                _unseen_jumps(job, contract, n_paths) * typical / deviation,
            ),
            # Sampling error can fall below the bias that the tolerance might leave.
            tolerance=typical * (job.engine.tolerance / 100 if model.epsilon else 1e-12),
            rounding=_ROUNDING * (np.abs(total.known[0, own]) + size[own] + typical / deviation * pays),
        )
        least = [floors.of_price(size[own] > 0)]
        least += [floors.of_greek(s, fit.mean[at], size[at] > 0) for s, at in zip(job.stencils, others, strict=True)]
        figures = zip([own, *others], least, strict=True)
        book.append([estimate(contract, fit.mean[at], np.maximum(fit.stderr[at], floor)) for at, floor in figures])
    return book, thin


def _unseen_jumps(job: PricingJob, contract: Contract, n_paths: int) -> float:
    """Where so few paths jump that the sample may hold none: the move in log S that it could be missing."""
    plan, jumps = job.branches.plan, jumps_of(job.policy.reference)
    expected = jumps.intensity * contract._dates[-1]
    if (
        plan is None
        or plan.at_least_one
        or expected * n_paths > _FEW_PATHS
        or not view_of(contract, job.policy)[0].of_jumps
    ):
        return 0.0
    return min(expected, (expected / n_paths) ** 0.5) * jumps._mean_square**0.5


def _is_random(job: PricingJob, contract: Contract) -> bool:
    model = job.policy.reference
    view = view_of(contract, job.policy)[0]
    is_drawn = model.epsilon > 0 or view.needs_noise or (view.of_jumps and job.branches.plan is not None)
    return is_drawn and not contract._is_settled(model)


def _discounted(job: PricingJob, contract: Contract, mean: np.ndarray, stderr: np.ndarray) -> list[object]:
    if np.isnan(stderr).any() or not np.isfinite(mean).all():
        raise ArithmeticError(f"the payoff of {type(contract).__name__} overflows float64: scale it down")
    discount = contract._discount(job.policy.reference, contract._dates[-1])
    return [check.plain((discount * figure).reshape(contract._shape)) for figure in (mean, stderr)]
