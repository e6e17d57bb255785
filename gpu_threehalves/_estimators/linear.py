"""The stock, futures and forwards. They take no paths, so this serves only to size their bumps."""

from .._contracts.linear import Linear
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .base import Estimator, Sample, estimates
from .kinks import Kink
from .needs import Needs
from .path_batch import PathBatch
from .policy import Policy


@estimates(Linear)
class LinearEstimator(Estimator[Linear]):
    @property
    def horizons(self) -> tuple[float, ...]:
        return ()

    def needs(self, policy: Policy) -> Needs:
        return Needs.of()

    def sample(self, paths: PathBatch) -> Sample:
        return Sample(paths.zeros(self.strikes.size), float(forward(paths.model, paths.maturity)) - self.strikes)

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []
