"""From a summary to means and standard errors, with control variates that do no harm.

This is the splitting scheme of Avramidis and Wilson (1993). Each replicate's coefficients are fitted on the next few
replicates, cyclically, fewer than half of them. So its corrected mean is unbiased; and of any two replicates at most
one has seen the other, which leaves them uncorrelated and the sample variance unbiased too. A Sobol replicate counts as
one observation, so the coefficients suit the error of the net and not the variance of a path.

A coefficient is safe only among values like those that it was fitted on. So it is shrunk where the training set lies
far from the control's true mean. And where the controls still leave more error than they found, as when one replicate
meets a path unlike all others, the plain mean is taken.

Arrays are (figure, replicate, ...), and column 0 is the payoff.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .summary import Summary

_MOST_TRAINING = 64  # replicates. Four coefficients from so many add 7% to the variance, and each one costs a pass
_SPARE_OBSERVATIONS = 5  # beyond the number of controls; with fewer, the coefficients have too heavy tails
_DIGITS = 1e-12  # a smaller share of a sum of squares is rounding


class Fit(NamedTuple):
    """The result of the regression on the controls."""

    mean: np.ndarray  # (figure,)
    scatter: np.ndarray  # (figure, replicate): each one's part in the error, so that the squares sum to the variance
    bias: np.ndarray  # (figure,): what the errors of the controls' own means can do
    missed: np.ndarray  # (figure,): and what the paths that were missed can do through them
    degrees_of_freedom: int

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.square(self.scatter).sum(axis=1) + self.bias**2 + self.missed**2)


def scaled_to(stderr: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Scale each figure's parts, of (figure, replicate), so that their squares sum to its variance."""
    length = np.hypot.reduce(np.abs(parts), axis=1, keepdims=True)
    even = np.full(parts.shape, parts.shape[1] ** -0.5)
    return np.divide(parts, length, out=even, where=length > 0) * stderr[:, None]


class _Sample(NamedTuple):
    """The replicates, as observations."""

    sizes: np.ndarray  # (replicate,): the observations in each
    deviation: np.ndarray  # (..., column): of the payoff from its plain mean, and of each control from its true one
    comoment: np.ndarray  # (..., column, column), about each replicate's own mean
    bias: np.ndarray  # (figure, control): how far that true mean may be off
    missed: np.ndarray  # (figure, control): and how far missed paths may have left the sampled one

    def corrected_by(self, coefficients: np.ndarray) -> Fit:
        """Take the controls off the payoff with these coefficients. The mean is the change from the plain one."""
        count, observations = self.sizes, self.sizes.sum()
        weights = np.concatenate([np.ones_like(coefficients[..., :1]), -coefficients], axis=2)
        corrected = (weights * self.deviation).sum(axis=2)
        shift = (corrected * count).sum(axis=1) / observations
        misses = (corrected - shift[:, None]) * np.sqrt(count)
        within = np.maximum(np.einsum("cri,crij,crj->c", weights, self.comoment, weights), 0.0)
        variance = (within + (misses**2).sum(axis=1)) / max(observations * (observations - 1), 1)
        bias, missed = (np.hypot.reduce(coefficients.mean(axis=1) * off, axis=1) for off in (self.bias, self.missed))
        return Fit(shift, scaled_to(np.sqrt(variance), misses), bias, missed, int(observations) - 1)


def fit(summary: Summary, by_replicate: bool) -> Fit:
    """Estimate each figure's mean, with its offset, by regression on its controls.

    An observation is a whole replicate if `by_replicate`, and otherwise a path.
    """
    mean, known = summary.mean.transpose(1, 2, 0), summary.known.T
    count, comoment = summary.paths, summary.comoment_matrices()
    if by_replicate:
        count, comoment = np.ones(count.size), np.zeros(comoment.shape)

    centre = known.copy()
    centre[:, 0] = (mean[..., 0] * count).sum(axis=1) / count.sum()
    deviation = mean - centre[:, None, :]
    # Weighted controls all carry the weight's own error. Taking it out keeps them from being collinear.
    deviation[..., 1:-1] -= deviation[..., -1:] * known[:, None, 1:-1]
    missed = summary.bursts.missed_by(summary.paths.sum())
    sample = _Sample(count, deviation, comoment, summary.bias.T[:, 1:], missed.T[:, 1:])

    found = sample.corrected_by(np.zeros(deviation[..., 1:].shape))
    if deviation[..., 1:].any():
        found = _better_of(found, sample.corrected_by(_coefficients(sample)))
    return found._replace(mean=known[:, 0] + centre[:, 0] + found.mean)


def _better_of(plain: Fit, controlled: Fit) -> Fit:
    """Keep the controls for each figure whose error they cut, unless they move it too far for what they explain.

    Such a move, of at least four of its own standard deviations, comes from a control's tail that no path has reached.
    The payoff need not share that tail, unless the controls are all but the payoff itself (after Hausman, 1978). But it
    may, so the plain mean's interval is then widened to reach the other. From three deviations on, or a few more
    for very close controls, it is open which mean is right. The controlled one is then kept, and widened alike.
    """
    is_closer, move = controlled.stderr < plain.stderr, np.abs(controlled.mean)
    gain = plain.stderr / np.maximum(controlled.stderr, _DIGITS * plain.stderr + 1e-300)
    helps = is_closer & (move <= 2 * gain * plain.stderr)
    is_open = is_closer & (~helps | (move > 3 * gain**0.25 * plain.stderr))
    scatter = np.where(helps[:, None], controlled.scatter, plain.scatter)
    scatter = np.where(is_open[:, None], scaled_to(np.maximum(plain.stderr, move / 2), scatter), scatter)
    mean = np.where(helps, controlled.mean, plain.mean)
    return Fit(mean, scatter, controlled.bias * helps, controlled.missed * helps, plain.degrees_of_freedom)


class _Training(NamedTuple):
    """The moments of the replicates on which each replicate's coefficients are fitted."""

    observations: np.ndarray
    total: np.ndarray  # (..., column)
    comoment: np.ndarray  # (..., column, column), about their own mean

    @classmethod
    def of(cls, sample: _Sample) -> "_Training":
        count, deviation = sample.sizes, sample.deviation
        following = min((count.size - 1) // 2, _MOST_TRAINING)

        def pooled(values: np.ndarray) -> np.ndarray:
            round_again = np.concatenate([values[:, 1:], values[:, :following]], axis=1)
            return sliding_window_view(round_again, following, axis=1)[:, : count.size].sum(axis=-1)

        weighted = count[:, None] * deviation
        n, total = pooled(count[None, :]), pooled(weighted)
        products = pooled(sample.comoment + _outer(weighted, deviation))
        return cls(n, total, products - _outer(total, total) / np.maximum(n, 1)[..., None, None])


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., :, None] * b[..., None, :]


class _LeastSquares(NamedTuple):
    """A ridge regression for each figure and replicate."""

    coefficients: np.ndarray
    doubt: np.ndarray  # about each control: near 0 only if it explains all that the others leave
    explained: np.ndarray  # of the payoff's sum of squares
    by_chance: np.ndarray  # what as many useless controls would explain on average

    @classmethod
    def of(cls, training: _Training, squares: np.ndarray, ridge: np.ndarray) -> "_LeastSquares":
        """Fit the controls, whose own sums of `squares` count as larger by the `ridge`."""
        comoment, varies = training.comoment, squares > 1e-290
        unit = np.divide(1.0, np.sqrt(squares + ridge), out=np.zeros(squares.shape), where=varies)
        correlation = comoment[..., 1:, 1:] * _outer(unit, unit)
        np.einsum("...ii->...i", correlation)[...] = 1 + _DIGITS
        with_payoff, identity = comoment[..., 1:, 0] * unit, np.broadcast_to(np.eye(unit.shape[2]), correlation.shape)
        solved = np.linalg.solve(correlation, np.concatenate([with_payoff[..., None], identity], axis=3))
        beta, inverse = solved[..., 0], solved[..., 1:]
        explained, controls = (beta * with_payoff).sum(axis=2), (squares > ridge).sum(axis=2)
        whole, freedom = np.abs(comoment[..., 0, 0]), np.maximum(training.observations - controls - 1, 1)
        left = np.maximum(whole - explained, _DIGITS * whole + 1e-290)
        gain = beta**2 / np.abs(np.einsum("...ii->...i", inverse))
        doubt, noise = (left[..., None] / (left[..., None] + gain)) ** 3, left / freedom
        is_bearable = training.observations >= controls + _SPARE_OBSERVATIONS
        return cls(beta * unit, doubt, explained, np.where(is_bearable, np.maximum(controls, 1) * noise, np.inf))


def _coefficients(sample: _Sample) -> np.ndarray:
    """Fit the controls' coefficients, as (figure, replicate, control).

    An error in a control's mean is the same in all observations, and does not average out. The ridge that minimises the
    whole error is therefore its square, times their number. If the training set lies further from the true mean than
    its own spread, that distance counts as such an error, unless the control is all but the payoff itself.

    Last, all are shrunk towards zero where they explain little more than chance would (James and Stein, 1961).
    """
    training, observations = _Training.of(sample), sample.sizes.sum()
    n = np.maximum(training.observations, 1)[..., None]
    squares = np.maximum(np.einsum("crii->cri", training.comoment)[..., 1:], 0.0)
    distances = training.total[..., 1:] ** 2 / n
    ridge = observations * n * (sample.bias**2 + sample.missed**2)[:, None] + _DIGITS * distances
    found = _LeastSquares.of(training, squares, ridge)
    if (outside := np.maximum(distances - squares, 0.0)).any():
        found = _LeastSquares.of(training, squares, ridge + observations * outside * found.doubt)
    is_real = found.explained > found.by_chance
    of_chance = np.divide(found.by_chance, found.explained, out=np.ones(is_real.shape), where=is_real)
    return found.coefficients * (1 - of_chance)[..., None]
