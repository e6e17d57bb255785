"""Which variance reductions are sound for a model."""

import dataclasses
from collections.abc import Sequence

from .._formulas.known import KnownMeans
from .._model import Model, has_moment, is_martingale, jumps_of, leverage

# Of log S. A lognormal has a skewness of 6 here, and of 24 at twice this: too skewed a sample to regress on.
_LIGHT_LOG_VARIANCE = 1.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Policy:
    """The choices of a run. They are made once, so that the bumped models of a Greek share them.

    The defaults are those of plain sampling.
    """

    reference: Model
    known: KnownMeans  # in the reference model
    conditional: bool = False
    control: bool = False
    parity: bool = False  # controls are on, and E[S] is the forward
    light: bool = False  # parity holds and S is not very skewed, so that S itself is a sound control
    heavy: bool = False  # S has infinite variance
    widened: bool = False  # paths are drawn from a wider law, and weighted
    paired: bool = False  # samples are subtracted from each other, so all must take the same side of a parity
    price_alone: bool = False  # no Greeks are wanted, so a sample need not be smooth, nor cheap in bumped models


def choose_policy(
    models: Sequence[Model], schedules: Sequence[Sequence[float]], conditional: bool, control: bool, price_alone: bool
) -> Policy:
    """For the first model and its bumped neighbours. `schedules` has the dates of each estimator."""
    model, known = models[0], KnownMeans(models[0])
    parity = control and all(map(is_martingale, models))
    is_hidden = conditional and all(len(dates) == 1 for dates in schedules)
    log_variance = _sampled_log_variance(model, known, max(dates[-1] for dates in schedules), is_hidden)
    return Policy(
        reference=model,
        known=known,
        conditional=conditional,
        control=control,
        parity=parity,
        light=parity and has_moment(model, 4) and log_variance <= _LIGHT_LOG_VARIANCE,
        heavy=not has_moment(model, 2),
        price_alone=price_alone,
    )


def _sampled_log_variance(model: Model, known: KnownMeans, horizon: float, is_hidden: bool) -> float:
    """Of log S, without the stock's own noise if that `is_hidden`."""
    log_variance, jumps = known.integrated_variance(horizon), jumps_of(model)
    if is_hidden:
        log_variance *= leverage(model) ** 2
    if jumps.intensity:  # one jump must be as light as all of them, since every path may be made to jump
        log_variance += max(jumps.intensity * horizon, 1.0) * jumps._mean_square
    return log_variance
