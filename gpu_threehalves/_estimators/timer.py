"""An option that expires when enough variance has been realised."""

import math

import numpy as np

from .._common.numbers import log_distance
from .._contracts.timer import Timer
from .._formulas.known import KnownMeans
from .._model import Model, paid_out
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .kinks import Kink, on_each_date
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy
from .stopping import VALUES_OF_A_STOP, Stop, stopping_rule

_WITHIN_REACH = 4.0  # deviations of the first return


@estimates(Timer)
class TimerEstimator(Estimator[Timer]):
    """The estimator of a timer option.

    The stock's own noise decides the expiry, so none of it can be hidden.
    """

    may_use_formulas = False

    @property
    def working_values(self) -> int:
        return super().working_values + VALUES_OF_A_STOP

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("log_prices")

    def _expiry(self, paths: PathBatch) -> Stop:
        budget, past = self.contract._budget_left, self.contract._past
        since_fixing = math.log(paths.model.spot / past[-1]) if past else 0.0
        rule = stopping_rule(paths, upper=budget, shift=since_fixing, on_squares=True)
        return paths.once(("budget", budget, since_fixing), lambda: Stop.under(paths, rule))

    def sample(self, paths: PathBatch) -> Sample:
        if self.contract._why_ended:
            return Sample(paths.zeros(self.strikes.size))
        expiry = self._expiry(paths)
        return Sample(expiry.interest() * paths.option_on(expiry.price, self.strikes, self.side))

    def controls(self, paths: PathBatch) -> list[Control]:
        return self._expiry(paths).stock_controls()

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        """Locate the strike and the budget. The payoff jumps as the expiry moves from one date to the next."""
        at_strike = on_each_date(model, known, self.dates[-1:], self.strikes, discontinuous=True)
        widest = math.sqrt(max(self.contract._budget_left, 0.0)) or math.inf
        found = [at_strike._replace(width=np.minimum(at_strike.width, widest))]
        if self.contract._past and widest < math.inf:  # the spot is then part of the first return
            levels = self.contract._past[-1] * np.exp([-widest, widest])
            found.append(on_each_date(model, known, self.dates[:1], levels, discontinuous=True))
        elif len(self.horizons) > 1 and self._may_end_by(self.horizons[0], known):
            # Paths that end on the first date leave a step in the density of the price, and gamma jumps with it.
            found.append(Kink(log_distance(self.strikes, model.spot)[:, None] + [-widest, widest], np.zeros(1)))
        return found

    def _may_end_by(self, years: float, known: KnownMeans) -> bool:
        return 0 < self.contract._budget_left < _WITHIN_REACH**2 * known.integrated_variance(years)

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """An expiry on another date pays on another price, however near the strike is. Dividends part those."""
        of_dividends = np.ptp(paid_out(policy.reference, self.dates))
        of_expiry = np.maximum(typical, blind.excess) + of_dividends
        return np.maximum(of_expiry, super().largest_move(policy, typical, blind))

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.kind == "call"
