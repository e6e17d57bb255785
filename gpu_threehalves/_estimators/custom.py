"""The user's own payoff, which sees whole paths."""

from .._backends import CPU, Array, Backend, to_host
from .._contracts.custom import Payoff
from .._model.paths import Paths
from .base import Estimator, Sample
from .controls import final_price_controls
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy

_BY_DATE_TEMPORARIES = 5  # arrays of (date, path): the three that a function gets, and about two of its own


class PayoffEstimator(Estimator[Payoff]):
    """The estimator of a `Payoff`, which hands whole paths to the user's function."""

    runs_user_code = True

    @property
    def working_values(self) -> int:
        return super().working_values + (_BY_DATE_TEMPORARIES + 2 * (self.strikes.size - 1)) * len(self.dates)

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("log_prices", "variance", "integrated_variance", "final")

    def sample(self, paths: PathBatch) -> Sample:
        """Call the user's function.

        Where the function fails on a GPU's arrays, it gets copies on the host, for the rest of the run.
        """
        backend = paths.backend
        note = (
            f"{self.contract._description} does not work on the GPU's arrays, so every path is copied to the host for "
            f"it, which is slow. To avoid that, use only functions that CuPy has. Inside the function, bring your own "
            f"arrays and paths.times to the paths' device with numpy.asarray(values, like=paths.spot)"
        )
        if backend.name == "cpu" or note in paths.notes:
            return Sample(backend.upload(self._paid(paths, CPU)))
        try:
            return Sample(self._paid(paths, backend))
        except MemoryError:
            raise
        except Exception:  # if it fails on the host too, both errors are shown
            paid = self._paid(paths, CPU)
        paths.notes.add(note)
        return Sample(backend.upload(paid))

    def _paid(self, paths: PathBatch, where: Backend) -> Array:
        """Work out what each path is paid, as (output, path), in money of the last date."""
        amounts = self.contract._amounts(where, _users_paths(paths, where))
        if amounts.ndim == 3:
            amounts = (amounts * where.upload(paths.interest_to_maturity)[:, None]).sum(axis=1)
        return where.upload(amounts.T)

    def controls(self, paths: PathBatch) -> list[Control]:
        return final_price_controls(paths, None)

    def grows_with_stock(self, policy: Policy) -> bool:
        return not self.contract.bounded


def _users_paths(paths: PathBatch, where: Backend) -> Paths:
    """Copy a batch into `Paths` that the function may write to, since other contracts read the originals."""
    stays = where is paths.backend

    def own_copy(array: Array) -> Array:
        return array.copy() if stays else to_host(array)

    spot = paths.model.spot * paths.backend.xp.exp(paths["log_prices"])
    return Paths(
        times=paths.dates.copy(),
        spot=(spot if stays else to_host(spot)).T,
        variance=own_copy(paths["variance"]).T,
        integrated_variance=own_copy(paths["integrated_variance"]).T,
        model=paths.model,
        backend=where.name,
    )
