"""An option whose strike is set later."""

import numpy as np

from .._common.numbers import log_distance
from .._contracts.forward_start import ForwardStart
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .base import Estimator, Sample, estimates
from .controls import EuropeanSample, stock_controls
from .kinks import Kink, on_each_date
from .lognormal import Lognormal
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy


@estimates(ForwardStart)
class ForwardStartEstimator(Estimator[ForwardStart]):
    """The estimator of a forward start.

    Given the variance path, the later return is lognormal, and independent of the price at the start.
    """

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final", "hidden", "first", "first_hidden", hides=Hides.EVERYTHING)

    def _once_started(self, paths: PathBatch) -> EuropeanSample:
        """Sample it as the European that it is from its start on."""
        spots = paths.model.spot, paths.policy.reference.spot
        strikes, usual = (self.strikes * (*self.contract._past, spot)[0] for spot in spots)
        return paths.once(self, lambda: EuropeanSample.of(paths, strikes, usual, self.side))

    def sample(self, paths: PathBatch) -> Sample:
        if not self.contract.start:
            return self._once_started(paths).options
        variance = paths.backend.xp.maximum(paths["hidden"] - paths["first_hidden"], 0.0)
        later_return = Lognormal(paths.formula_backend, 1.0, paths["final"] - paths["first"], variance)
        return Sample(paths.growth("first") * later_return.option(self.strikes, self.side, units=paths.model.spot))

    def controls(self, paths: PathBatch) -> list[Control]:
        if not self.contract.start:
            return self._once_started(paths).controls(paths)
        if not paths.policy.stock_is_control:
            return stock_controls(paths, "final")
        at_start = Control(paths.growth("first"), float(forward(paths.model, paths.dates[0])) / paths.model.spot)
        return [at_start, *stock_controls(paths, "final")]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        """Locate the strike among the returns.

        The price is linear in the spot, but the rates move the return across it.
        """
        start, maturity = self.contract.start, self.contract.maturity
        if self.contract._past:
            return [on_each_date(model, known, self.dates, self.strikes * self.contract._past[0])]
        if not maturity:
            return []
        width = np.sqrt(known.integrated_variance(maturity) - known.integrated_variance(start))
        return [Kink(log_distance(self.strikes, forward(model, maturity) / forward(model, start)), width)]

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.start > 0 or (self.contract.kind == "call" and not policy.parity)
