"""From the summary of a run to its estimates, with error bars that claim no more than the run can show."""

import numpy as np

from .. import _checks as check
from .._contracts.base import Contract
from .._sampling.samplers import STOCK_FIELDS
from . import regression
from .job import PricingJob
from .results import Estimate
from .summary import Summary

_FEW_PATHS = 10


def estimates(job: PricingJob, total: Summary, backend: str, partial: bool) -> tuple[list[list[Estimate]], list[str]]:
    """For each contract its price and sensitivities; and the names of the contracts that too few paths reach.

    An event that n paths miss has a probability below 3 / n, at 95%. Half of that, times what it would pay, is
    the least standard error where few paths pay, or where the controls match the payoff on every path.
    """
    model, n_paths = job.policy.reference, int(total.paths.sum())
    fit = regression.fit(total, job.drivers.is_sobol, job.policy.control)
    carriers, size = total.effective_paths()
    rare = carriers <= min(_FEW_PATHS, n_paths / 8)
    matched = fit.stderr < 1e-7 * regression.fit(total, job.drivers.is_sobol, use_controls=False).stderr

    book, thin, column = [], [], 0
    for contract in job.contracts:
        strikes = contract._strikes
        own = slice(column, column + strikes.size)
        few, typical = rare[own] & _is_random(job, contract), contract._typical_size(model, job.policy.known)
        floor = 1.5 / n_paths * np.where(few, typical, size[own] * matched[own])
        # Sampling error can fall below the bias that the tolerance might leave.
        least = typical * (job.engine.tolerance / 100 if model.epsilon else 1e-12)
        if few.any():
            where = f" at strike {', '.join(f'{k:g}' for k in strikes[few][:5])}" if strikes.any() else ""
            thin.append(type(contract).__name__ + where)
        figures = []
        for gain in [1.0, *(max(map(abs, stencil.values())) for stencil in job.stencils)]:
            own, column = slice(column, column + strikes.size), column + strikes.size
            stderr = np.maximum(fit.stderr[own], gain * np.maximum(floor, least * (size[own] > 0)))
            value, stderr = _discounted(job, contract, fit.mean[own], stderr)
            figures.append(
                Estimate(
                    value=value,
                    stderr=stderr,
                    n_paths=n_paths,
                    seed=job.drivers.seed,
                    degrees_of_freedom=fit.degrees_of_freedom,
                    sampler="sobol" if job.drivers.is_sobol else "pseudo",
                    backend=backend,
                    method=job.engine.method,
                    partial=partial,
                )
            )
        book.append(figures)
    return book, thin


def _is_random(job: PricingJob, contract: Contract) -> bool:
    reads_noise = bool(contract._reads.fields(job.policy) & STOCK_FIELDS)
    return contract._dates[-1] > 0 and (job.policy.reference.epsilon > 0 or reads_noise)


def _discounted(job: PricingJob, contract: Contract, mean: np.ndarray, stderr: np.ndarray) -> list[object]:
    if np.isnan(stderr).any() or not np.isfinite(mean).all():
        raise ArithmeticError(f"the payoff of {type(contract).__name__} overflows float64: scale it down")
    discount = contract._discount(job.policy.reference)
    return [check.plain((discount * figure).reshape(contract._shape)) for figure in (mean, stderr)]
