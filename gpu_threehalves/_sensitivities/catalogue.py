"""Every Greek, declared once. `Greeks`, the flags and the columns of all output follow from this table.

It loads nothing heavy, so that --help can list the names.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .._jobs.stencil import Stencil
    from .._model import Model
    from .bumps import Bumps


class Greek(NamedTuple):
    """One Greek: its name, its meaning, and how its stencil is made."""

    name: str
    by: str  # what it is the derivative by
    release: int  # the first that had it. In CSV, the columns of a release follow all those of earlier ones
    stencil: Callable[["Bumps"], "Stencil"] | None  # its scenarios and their weights, unless it is a sum of others
    label: str = ""  # in print, where the name could be taken for a desk's Greek of that name
    needs_jumps: bool = False
    parts: Callable[["Model"], dict[str, float]] | None = None  # the Greeks that it is the sum of, with their weights


GREEKS = {
    greek.name: greek
    for greek in [
        Greek("delta", "the spot", 1, lambda bumps: bumps.spot.delta()),
        Greek("gamma", "the spot, twice", 1, lambda bumps: bumps.spot.gamma()),
        Greek("v0", "today's variance", 1, lambda bumps: bumps.of("v0", bumps.model.v0, moves_variance=True)),
        Greek("kappa", "the model's kappa", 1, lambda bumps: bumps.kappa()),
        Greek("theta", "the model's theta, so not a desk's", 1, lambda bumps: bumps.theta(), "theta (model)"),
        Greek("epsilon", "the model's epsilon", 1, lambda bumps: bumps.epsilon()),
        Greek("rho", "the correlation, so not a desk's rho", 1, lambda bumps: bumps.rho(), "rho (correlation)"),
        Greek("rate", "a parallel shift of the rate", 1, lambda bumps: bumps.of_carry("rate")),
        Greek("time_decay", "a year's passing: a desk's theta", 2, lambda b: b.time_decay(), "time_decay (a year)"),
        Greek("dividend", "a parallel shift of the dividend", 2, lambda bumps: bumps.of_carry("dividend")),
        Greek("jump_intensity", "the jumps' intensity", 2, lambda bumps: bumps.jump_intensity(), needs_jumps=True),
        Greek("jump_mean", "their mean", 2, lambda bumps: bumps.of_jumps("jump_mean"), needs_jumps=True),
        Greek("jump_volatility", "their volatility", 2, lambda b: b.of_jumps("jump_volatility"), needs_jumps=True),
        Greek("vega", "the implied volatility at the forward, on all dates", 3, lambda bumps: bumps.vega()),
        Greek(
            "delta_min_variance",
            "the spot, as the variance moves with it: the hedge of least variance, jumps aside",
            5,
            None,
            parts=lambda model: {"delta": 1.0, "v0": model.rho * model.epsilon * model.v0 / model.spot},
        ),
    ]
}


def label(name: str) -> str:
    """The printed name of a Greek, or of any other column."""
    return GREEKS[name].label or name if name in GREEKS else name
