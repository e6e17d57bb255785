"""From the summary of a run to its estimates, with error bars that claim no more than the run can show."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from .._common import checks as check
from .._contracts.base import Contract
from .._model import jumps_of
from . import regression, totals
from .job import PricingJob
from .results import Estimate
from .sights import view_of
from .stencil import Stencil
from .summary import Summary

_FEW_PATHS = 10
_ROUNDING = 4e-16  # of the amounts that a payoff is the difference of
_MANY_ROUNDINGS = 1e3  # a price this close to its bound is moved there without a word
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


class Report(NamedTuple):
    estimates: list[list[Estimate]]  # for each contract: its price, then one for each stencil
    thin: list[str]  # the contracts that too few paths reach
    clipped: list[str]  # those whose estimate fell outside their bounds


class _Columns(NamedTuple):
    """What the run shows of some output columns."""

    mean: np.ndarray
    stderr: np.ndarray
    scatter: np.ndarray  # (column, replicate)
    offset: np.ndarray
    size: np.ndarray  # the root mean square of what was sampled
    rare: np.ndarray  # few paths carry it
    matched: np.ndarray  # the controls match it on every path

    def at(self, which: slice) -> "_Columns":
        return _Columns(*(each[which] for each in self))


def report(job: PricingJob, total: Summary, factors: list[int], blank: Estimate) -> Report:
    """`factors` has, for each level, its paths for each one in `total`. `blank` says how the run was made."""
    columns, degrees_of_freedom = _summed_over_levels(job, total, factors)
    blank = dataclasses.replace(blank, degrees_of_freedom=degrees_of_freedom)
    n_paths = int(total.paths.sum()) * factors[-1]
    found, start = Report([], [], []), 0
    for contract in job.contracts:
        edges = start + contract._columns * np.arange(len(job.stencils) + 2)
        figures, start = [columns.at(slice(*pair)) for pair in itertools.pairwise(edges)], edges[-1]
        _add(found, job, contract, [_concluded(contract, each) for each in figures], n_paths, blank)
    return found


def _summed_over_levels(job: PricingJob, total: Summary, factors: list[int]) -> tuple[_Columns, int]:
    """The levels are independent. The last holds the payoff itself, and so shows whether it is rare."""
    fit = regression.fit(total, job.drivers.is_sobol, job.policy.control)
    width = fit.mean.size // len(factors)
    last = total.columns(slice(-width, None)).as_if_of(factors[-1])
    carriers, size = last.effective_paths()
    uncontrolled = regression.fit(last, job.drivers.is_sobol, use_controls=False).stderr
    stderr = np.hypot.reduce(fit.stderr.reshape(-1, width), axis=0)
    scatter = fit.scatter.reshape(len(factors), width, -1).sum(axis=0)
    length = np.hypot.reduce(scatter, axis=1)
    columns = _Columns(
        mean=fit.mean.reshape(-1, width).sum(axis=0),
        stderr=stderr,
        scatter=scatter * np.divide(stderr, length, out=np.zeros(width), where=length > 0)[:, None],
        offset=last.known[0],
        size=size,
        rare=carriers <= min(_FEW_PATHS, last.paths.sum() / 8),
        matched=fit.stderr[-width:] < 1e-7 * uncontrolled,
    )
    return columns, fit.degrees_of_freedom


def _concluded(contract: Contract, figure: _Columns) -> _Columns:
    mean, stderr = contract._concluded(figure.mean, figure.stderr)
    return figure.at(slice(contract._strikes.size))._replace(mean=mean, stderr=stderr)


def _add(
    found: Report, job: PricingJob, contract: Contract, figures: list[_Columns], n_paths: int, blank: Estimate
) -> None:
    price, *greeks = figures
    floors = _floors(job, contract, price, n_paths)
    few = price.rare & _is_random(job, contract)
    # Beside an offset, what is rare is only a small correction to the price.
    thin = few & ((price.offset == 0) | contract._rare_side_is_all_or_nothing)
    bounded = np.clip(price.mean, *contract._bounds(job.policy.reference))
    outside = (np.abs(bounded - price.mean) > _MANY_ROUNDINGS * floors.rounding) & ~thin
    for names, where in [(found.thin, thin), (found.clipped, outside)]:
        if where.any():
            strikes = ", ".join(f"{k:g}" for k in contract._strikes[where][:5])
            names.append(type(contract).__name__ + (f" at strike {strikes}" if contract._strikes.any() else ""))

    def keep(figure: _Columns, least: np.ndarray, lower_bound: bool = False) -> None:
        value, error = _discounted(job, contract, figure.mean, np.maximum(figure.stderr, least))
        estimate = dataclasses.replace(blank, value=value, stderr=error, lower_bound=lower_bound)
        totals.scatter[estimate] = figure.scatter * contract._discount(job.policy.reference, contract._dates[-1])
        found.estimates[-1].append(estimate)

    found.estimates.append([])
    least = np.maximum(floors.of_price(price.size > 0), contract._bias(job.policy))
    keep(price._replace(mean=bounded), least, contract._is_lower_bound)
    for stencil, greek in zip(job.stencils, greeks, strict=True):
        keep(greek, floors.of_greek(stencil, greek.mean, greek.size > 0))


def _floors(job: PricingJob, contract: Contract, price: _Columns, n_paths: int) -> _Floors:
    """An event that n paths miss has a probability below 3 / n, at 95%.

    Half of that, times what it would pay, is the least standard error where few paths pay, or where the controls match
    the payoff on every path.
    """
    model, known = job.policy.reference, job.policy.known
    is_random, typical = _is_random(job, contract), contract._typical_size(model, known)
    # A typical payoff comes from a move of one standard deviation, which magnifies the rounding of log S.
    deviation = min(1.0, known.integrated_variance(contract._dates[-1]) ** 0.5) or 1.0
    amounts = (typical / deviation or model.spot) * ((price.size > 0) | (price.offset != 0))
    return _Floors(
        typical=typical,
        one_path=1.5 / n_paths * typical * is_random,
        unseen=np.maximum(
            1.5 / n_paths * np.where(price.rare, typical, price.size * price.matched) * is_random,
            _unseen_jumps(job, contract, n_paths) * typical / deviation,
        ),
        # Sampling error can fall below the bias that the tolerance might leave.
        tolerance=typical * (job.engine.tolerance / 100 if model.epsilon else 1e-12),
        rounding=_ROUNDING * (np.abs(price.offset) + price.size + amounts),
    )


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
