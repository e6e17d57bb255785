"""What a contract's paths cost, and how many of them a report takes when nobody says."""

import math
from collections.abc import Sequence

from .._backends.engine import Engine, backends_of
from .._estimators import Estimator

# These are heuristics, from timings of a desk's book.
_DATES_A_PATH = 25  # what a path's payoff costs, in dates
_OF_A_RULE = 7  # and what following an exercise rule adds for each date
_OF_A_FUNCTION = 3  # or a user's function, which is called for each spot
_HOST_SECONDS = 0.012  # for each set of a contract's paths: its bumps, formulas, launches and statistics
_MOST_PATHS = 2**20  # beyond this, the host's work for each further batch keeps pace with the card's


def cost_in_dates(estimator: Estimator) -> float:
    """What one path and its payoff cost."""
    of_a_date = 1 + _OF_A_RULE * estimator.has_rule + _OF_A_FUNCTION * estimator.runs_user_code
    return len(estimator.dates) * of_a_date + _DATES_A_PATH


def default_paths(estimators: Sequence[Estimator], work: float, engine: Engine, at_least: int) -> int:
    """Choose as many paths as the engine's cards can do in about the time that the host needs anyway.

    `work` is the multiple of that number which the caller will really run and pay, over all its passes. The CPU takes
    the least, and so does a cluster, whose cards are not known here. Payoffs are doubles in either precision.
    """
    if not estimators or engine.client is not None or engine.method != "interpolated":
        return at_least
    cards = [backend.card for backend in backends_of(engine) if backend.card]
    of_steps, of_payoffs = (sum(card.steps_a_second(kind) for card in cards) for kind in (engine.precision, "double"))
    if not of_steps:
        return at_least
    dates = sum(len(estimator.dates) for estimator in estimators)
    seconds = work * (dates / of_steps + (sum(map(cost_in_dates, estimators)) - dates) / of_payoffs)
    return max(min(2 ** round(math.log2(_HOST_SECONDS * len(estimators) / seconds)), _MOST_PATHS), at_least)
