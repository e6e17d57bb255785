"""The stock, futures, forwards and amounts owed. They take no paths, so this serves only to size their bumps."""

from .._contracts.linear import Linear
from .._contracts.owed import Owed
from .._formulas.contracts import mean_payoffs
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample, estimates
from .kinks import Kink
from .needs import Needs
from .path_batch import PathBatch
from .policy import Policy


@estimates(Owed)
@estimates(Linear)
class LinearEstimator(Estimator[Linear | Owed]):
    @property
    def horizons(self) -> tuple[float, ...]:
        return ()

    def needs(self, policy: Policy) -> Needs:
        return Needs.of()

    def sample(self, paths: PathBatch) -> Sample:
        return Sample(paths.zeros(self.strikes.size), mean_payoffs([paths.model], [self.contract])[0][0])

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []
