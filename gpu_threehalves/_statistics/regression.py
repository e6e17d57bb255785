"""From a summary to means and standard errors, with control variates that bias neither.

This is the splitting scheme of Avramidis and Wilson (1993). Each replicate's coefficients are fitted on the next few
replicates, cyclically, fewer than half of them. So its corrected mean is unbiased; and of any two replicates at most
one has seen the other, which leaves them uncorrelated and the sample variance unbiased too. A Sobol replicate counts as
one observation, so the coefficients suit the error of the net and not the variance of a path.

Arrays are (figure, replicate, ...), and column 0 is the payoff.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .summary import Summary

_MOST_TRAINING = 64  # replicates. Four coefficients from so many add 7% to the variance, and each one costs a pass
_SPARE_OBSERVATIONS = 5  # beyond the number of controls; with fewer, the coefficients have too heavy tails
# A control counts only if it varies by more than these shares: of its own size, which is well above its rounding; and
# of its distance from its true mean, whose square has been subtracted from its own.
_OF_SIZE, _OF_DISTANCE = 1e-10, 1e-6
_OF_BIAS = 3.0  # and by so many times its possible bias, which the fit would otherwise take for a signal
_COLLINEAR = 1e-10  # smaller eigenvalues of the controls' correlations are rounding
# A control whose mean rests on rare paths lies far from it in a training set that has none of them. Its coefficient is
# then extrapolated, and one fitted by chance gives many replicates the same error, which their scatter cannot show.
_FAR = 2.0  # deviations of one observation; 15 normal ones have their mean so far out twice in a million times
_BEYOND_CHANCE = 30.0  # the F statistic that such controls must reach, as chance does once in 10,000 times


class Fit(NamedTuple):
    """The result of the regression on the controls. `mean` and `stderr` are (figure,)."""

    mean: np.ndarray
    stderr: np.ndarray
    degrees_of_freedom: int
    misses: np.ndarray  # (figure, replicate): how far each is from the mean, weighted by the root of its size


def scaled_to(stderr: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Scale each figure's parts, of (figure, replicate), so that their squares sum to its variance."""
    length = np.hypot.reduce(parts, axis=1)
    scale = np.divide(stderr, length, out=np.zeros(length.shape), where=(length > 0) & np.isfinite(stderr))
    return parts * scale[:, None]


def plain_error(summary: Summary, by_replicate: bool) -> np.ndarray:
    """The standard error of each figure without its controls."""
    count = np.ones(summary.paths.size) if by_replicate else summary.paths
    payoff, observations = summary.mean[0], count.sum()
    misses = payoff - (payoff * count).sum(axis=1, keepdims=True) / observations
    squares = (misses**2 * count + (0.0 if by_replicate else summary.comoment[0])).sum(axis=1)
    return _standard_error(np.maximum(squares, 0.0), observations)


def _standard_error(squares: np.ndarray, observations: float) -> np.ndarray:
    return np.sqrt(squares / (observations * (observations - 1))) if observations > 1 else np.full(squares.size, np.inf)


def fit(summary: Summary, by_replicate: bool) -> Fit:
    """Estimate each figure's mean, with its offset, by regression on its controls.

    An observation is a whole replicate if `by_replicate`, and otherwise a path.
    """
    mean, known = summary.mean.transpose(1, 2, 0), summary.known.T
    count, comoment = summary.paths, summary.comoment_matrices()
    if by_replicate:
        count, comoment = np.ones(count.size), np.zeros(comoment.shape)
    observations = count.sum()

    centre = known.copy()
    centre[:, 0] = (mean[..., 0] * count).sum(axis=1) / observations
    deviation = mean - centre[:, None, :]
    # Weighted controls all carry the weight's own error. Taking it out keeps them from being collinear.
    deviation[..., 1:-1] -= deviation[..., -1:] * known[:, None, 1:-1]

    weights = np.zeros(deviation.shape)
    weights[..., 0] = 1.0
    bias = summary.bias.T[:, 1:]
    if deviation[..., 1:].any():
        least_spread = np.maximum(_OF_SIZE * np.abs(known[:, 1:]), _OF_BIAS * bias)
        weights[..., 1:] = -_coefficients(_training_sets(count, deviation, comoment), least_spread[:, None])
    corrected = (weights * deviation).sum(axis=2)
    shift = (corrected * count).sum(axis=1) / observations
    misses = corrected - shift[:, None]

    within_replicates = np.maximum(np.einsum("cri,crij,crj->c", weights, comoment, weights), 0.0)
    squares = within_replicates + (misses**2 * count).sum(axis=1)
    of_bias = np.hypot.reduce(weights[..., 1:].mean(axis=1) * bias, axis=1)
    stderr = np.hypot(_standard_error(squares, observations), of_bias)
    return Fit(known[:, 0] + centre[:, 0] + shift, stderr, int(observations) - 1, misses * np.sqrt(count))


class _Training(NamedTuple):
    """The moments of the replicates on which each replicate's coefficients are fitted."""

    observations: np.ndarray
    total: np.ndarray  # (..., column)
    comoment: np.ndarray  # (..., column, column), about their own mean


def _training_sets(count: np.ndarray, deviation: np.ndarray, comoment: np.ndarray) -> _Training:
    following = min((count.size - 1) // 2, _MOST_TRAINING)

    def pooled(values: np.ndarray) -> np.ndarray:
        round_again = np.concatenate([values[:, 1:], values[:, :following]], axis=1)
        return sliding_window_view(round_again, following, axis=1)[:, : count.size].sum(axis=-1)

    weighted = count[:, None] * deviation
    n, total, products = pooled(count[None, :]), pooled(weighted), pooled(comoment + _outer(weighted, deviation))
    return _Training(n, total, products - _outer(total, total) / np.maximum(n, 1)[..., None, None])


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., :, None] * b[..., None, :]


class _LeastSquares(NamedTuple):
    """A least-squares fit for each figure and replicate."""

    coefficients: np.ndarray
    controls: np.ndarray  # how many were used
    explained: np.ndarray  # of the payoff's sum of squares
    noise: np.ndarray  # the residual variance, which is what a useless control explains on average


def _least_squares(training: _Training, spread: np.ndarray, used: np.ndarray) -> _LeastSquares:
    comoment, controls = training.comoment, used.sum(axis=2)
    unit = np.divide(1.0, spread, out=np.zeros(spread.shape), where=used)
    correlation = comoment[..., 1:, 1:] * _outer(unit, unit)
    with_payoff = comoment[..., 1:, 0] * unit
    values, vectors = np.linalg.eigh(correlation)
    along = (vectors * with_payoff[..., None]).sum(axis=2)
    along = np.divide(along, values, out=np.zeros(along.shape), where=values > _COLLINEAR * values[..., -1:])
    beta = (vectors * along[..., None, :]).sum(axis=3)
    explained = (beta * with_payoff).sum(axis=2)
    noise = np.maximum(comoment[..., 0, 0] - explained, 0.0) / np.maximum(training.observations - controls - 1, 1)
    return _LeastSquares(beta * unit, controls, explained, noise)


def _coefficients(training: _Training, least_spread: np.ndarray) -> np.ndarray:
    """Fit the controls' coefficients, as (figure, replicate, control).

    They are those of least squares, shrunk towards zero where it explains little more than chance would (James and
    Stein, 1961).
    """
    root_n = np.sqrt(np.maximum(training.observations, 1))[..., None]
    spread = np.sqrt(np.maximum(np.einsum("crii->cri", training.comoment)[..., 1:], 0.0))
    distance = np.abs(training.total[..., 1:]) / root_n  # from the true mean; like the spread, it grows as root_n
    varies = spread > np.maximum(np.maximum(least_spread * root_n, _OF_DISTANCE * distance), 1e-150)
    found = _least_squares(training, spread, varies)

    far = varies & (distance > _FAR * spread)
    if far.any():
        gain = found.explained - _least_squares(training, spread, varies & ~far).explained
        doubtful = gain <= _BEYOND_CHANCE * far.sum(axis=2) * found.noise
        found = _least_squares(training, spread, varies & ~(far & doubtful[..., None]))

    by_chance = found.controls * found.noise
    trusted = (training.observations >= found.controls + _SPARE_OBSERVATIONS) & (found.explained > by_chance)
    shrink = 1 - np.divide(by_chance, found.explained, out=np.ones(by_chance.shape), where=trusted)
    return found.coefficients * shrink[..., None]
