"""From a summary to means and standard errors, with control variates that bias neither.

Each replicate's coefficients are fitted on the next few replicates, cyclically, fewer than half of them. So its
corrected mean is unbiased; and of any two replicates at most one has seen the other, which leaves them
uncorrelated and the sample variance unbiased too. A Sobol replicate counts as one observation, so the
coefficients suit the error of the net and not the variance of a path.
"""

from typing import NamedTuple

import numpy as np

from .summary import Summary

_MOST_TRAINING = 64  # replicates
_SPARE_OBSERVATIONS = 5  # needed beyond the number of controls


class Fit(NamedTuple):
    mean: np.ndarray
    stderr: np.ndarray
    degrees_of_freedom: int
    scatter: np.ndarray  # (column, replicate): each one's part in the error, so that the squares sum to the variance


def fit(summary: Summary, by_replicate: bool, use_controls: bool) -> Fit:
    """The mean of each column, with its offset. Observations are whole replicates, or else paths."""
    mean, known, comoment = summary.mean.transpose(1, 2, 0), summary.known.T, summary.comoment_matrices()
    count = summary.paths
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
    if use_controls:
        weights[..., 1:] = -_coefficients(count, deviation, comoment, np.abs(known[:, None, 1:]))
    corrected = (weights * deviation).sum(axis=2)
    shift = (corrected * count).sum(axis=1) / observations
    within = np.maximum(np.einsum("cri,crij,crj->c", weights, comoment, weights), 0.0)
    squares = within + ((corrected - shift[:, None]) ** 2 * count).sum(axis=1)
    stderr = np.sqrt(squares / (observations * (observations - 1))) if observations > 1 else np.full(len(shift), np.inf)
    parts = (corrected - shift[:, None]) * np.sqrt(count)
    length = np.hypot.reduce(parts, axis=1)
    scale = np.divide(stderr, length, out=np.zeros(length.shape), where=(length > 0) & np.isfinite(stderr))
    return Fit(known[:, 0] + centre[:, 0] + shift, stderr, int(observations) - 1, parts * scale[:, None])


def _coefficients(count: np.ndarray, deviation: np.ndarray, comoment: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Least squares on each replicate's training set, shrunk towards zero where it explains little."""
    training = range(1, min((count.size - 1) // 2, _MOST_TRAINING) + 1)

    def pooled(values: np.ndarray) -> np.ndarray:
        return sum((np.roll(values, -k, axis=1) for k in training), np.zeros(values.shape))

    n, weighted = pooled(count[None, :]), count[:, None] * deviation
    total = pooled(weighted)
    scatter = pooled(comoment + weighted[..., :, None] * deviation[..., None, :])
    scatter -= total[..., :, None] * total[..., None, :] / np.maximum(n, 1)[..., None, None]

    spread = np.sqrt(np.maximum(np.einsum("crii->cri", scatter)[..., 1:], 0.0))
    # A control must vary by more than its own rounding, and than that of the subtraction just made.
    rounding = np.maximum(1e-10 * size, 1e-6 * np.abs(total[..., 1:]) / np.maximum(n, 1)[..., None])
    varies = spread > np.maximum(rounding * np.sqrt(n)[..., None], 1e-150)
    unit = np.divide(1.0, spread, out=np.zeros(spread.shape), where=varies)
    correlation, covariance = (
        scatter[..., 1:, 1:] * unit[..., :, None] * unit[..., None, :],
        scatter[..., 1:, 0] * unit,
    )
    beta = np.einsum("crij,crj->cri", np.linalg.pinv(correlation, rcond=1e-10, hermitian=True), covariance)

    controls, explained = varies.sum(axis=2), (beta * covariance).sum(axis=2)
    by_chance = controls * np.maximum(scatter[..., 0, 0] - explained, 0.0) / np.maximum(n - controls - 1, 1)
    trusted = (n >= controls + _SPARE_OBSERVATIONS) & (explained > by_chance)
    shrink = 1 - np.divide(by_chance, explained, out=np.ones(explained.shape), where=trusted)
    return beta * unit * shrink[..., None]
