"""A note that redeems early."""

import numpy as np

from .._contracts.autocallable import Autocallable
from .._contracts.barrier import TOUCH
from .._formulas import put_table
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample
from .controls import put_control
from .kinks import Kink, on_each_date, on_own_date
from .observed import Control, Observed
from .policy import Policy
from .reads import Reads
from .stopping import Stop, european_values_pay, first_crossing


class AutocallableEstimator(Estimator[Autocallable]):
    """The payoff is sampled as it is. Its loss of capital is much like a put, which is the chief control."""

    def reads(self, policy: Policy) -> Reads:
        return Reads.of("final", "log_prices").adding("variance", only_if=european_values_pay(policy, self.dates))

    def _redemption(self, paths: Observed) -> Stop:
        upper = np.log(self.contract._triggers / paths.model.spot) - TOUCH
        key = self.contract, paths.model.spot
        return Stop(paths, paths.shared(key, lambda: first_crossing(paths, paths["log_prices"], upper=upper)))

    def sample(self, paths: Observed) -> Sample:
        if self.contract._was_called:
            paths.notes.add(
                "an Autocallable has a price in past that reached its trigger: it has ended, and is worth 0"
            )
            return Sample(paths.zeros(1))
        xp, stop = paths.backend.xp, self._redemption(paths)
        redeemed = stop.on_date(self.contract._redemptions * paths.interest_to_maturity)
        return Sample(xp.where(stop.crossed > 0, redeemed, self.contract._unredeemed(xp, paths.final_price)))

    def controls(self, paths: Observed) -> list[Control]:
        if self.contract._was_called:
            return []
        stop, protection = self._redemption(paths), self.contract.protection
        strike = np.array([protection])
        if european_values_pay(paths.policy, self.dates):
            put = paths.put_control(stop.european(protection, -1.0), strike)
        else:
            put = put_control(paths, strike)
        return [put, *stop.stock_controls()]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [
            on_own_date(model, known, self.dates, self.contract._triggers, discontinuous=True),
            on_each_date(model, known, self.dates[-1:], [self.contract.protection], discontinuous=True),
        ]

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return self.typical_return(known)

    def bias(self, policy: Policy) -> float:
        return put_table.ACCURACY * (european_values_pay(policy, self.dates) and not self.contract._was_called)
