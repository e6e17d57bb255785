"""An option whose strike is set later."""

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._formulas.known import KnownMeans
from .._model import Model, forward
from . import kinks
from .base import Kind, Option, Sample, contract
from .facts import Hides, Kink, Reads
from .lognormal import Lognormal
from .observed import Control, Observed, Policy
from .reduction import stock_controls


@contract
class ForwardStart(Option):
    """A call pays (S(maturity) - strike S(start))+, and a put the reverse. `strike` is a ratio, 1 at the money.

    >>> round(th.price(model, th.ForwardStart(strike=1, start=0.5, maturity=1), seed=1).value)
    8
    """

    strike: ArrayLike
    start: float
    maturity: float
    kind: Kind = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.maturity < self.start + check.MIN_STEP and self.maturity:
            raise ValueError(
                f"start must be before maturity={self.maturity:g}, not {self.start:g}: both are years from today"
            )

    @property
    def _dates(self) -> tuple[float, ...]:
        return (self.start, self.maturity) if self.start else (self.maturity,)

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("final", "hidden", "first", "first_hidden", hides=Hides.EVERYTHING)

    def _sample(self, paths: Observed) -> Sample:
        """Given the variance path, the later return is lognormal, and independent of the price at the start."""
        if not self.start:
            return Sample(paths.law("final").option(self._strikes * paths.model.spot, self._side))
        variance = paths.backend.xp.maximum(paths["hidden"] - paths["first_hidden"], 0.0)
        later = Lognormal(paths.backend, 1.0, paths["final"] - paths["first"], variance)
        return Sample(paths.growth("first") * later.option(self._strikes, self._side, paths.model.spot))

    def _controls(self, paths: Observed) -> list[Control]:
        if not (self.start and paths.policy.light):
            return stock_controls(paths, "final")
        at_start = Control(paths.growth("first"), float(forward(paths.model, paths.dates[0])) / paths.model.spot)
        return [at_start, *stock_controls(paths, "final")]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        """The price is linear in the spot, but the rates move the return across this."""
        width = np.sqrt(known.integrated_variance(self.maturity) - known.integrated_variance(self.start))
        distance = kinks.log_distance(self._strikes, forward(model, self.maturity) / forward(model, self.start))
        return [Kink(distance, width)] if self.maturity else []

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" or self.start > 0
