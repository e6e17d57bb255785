"""The user's own payoff, which sees whole paths."""

from typing import Any

from .._backends import CPU, Array, Backend, to_host
from .._common.errors import Doubt
from .._contracts.custom import Payoff
from .._formulas.known import KnownMeans
from .._model import Model
from .._model.paths import Paths
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .controls import final_price_controls
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_BY_DATE_TEMPORARIES = 5  # arrays of (date, path): the three that a function gets, and about two of its own
_BURSTS = (
    "{} reads the variance, and in this model much of its mean lies on bursts that a run seldom meets: the standard "
    "error cannot be trusted if the payoff grows with the variance. If it does not, say so with bounded=True"
)


@estimates(Payoff)
class PayoffEstimator(Estimator[Payoff]):
    """The estimator of a `Payoff`, which hands whole paths to the user's function."""

    runs_user_code = True

    @property
    def working_values(self) -> int:
        return super().working_values + (_BY_DATE_TEMPORARIES + 2 * (self.strikes.size - 1)) * len(self.dates)

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("log_prices", "variance", "integrated_variance", "final").adding(
            "final_integral", only_if=policy.uses(Reduction.CONTROLS)
        )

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
            return self._paid(paths, CPU)
        try:
            return self._paid(paths, backend)
        except MemoryError:
            raise
        except Exception:  # if it fails on the host too, both errors are shown
            paid = self._paid(paths, CPU)
        paths.notes.add(note)
        return paid

    def _paid(self, paths: PathBatch, where: Backend) -> Sample:
        """Work out what each path is paid, as (output, path), in money of the last date."""
        given = _users_paths(paths, where)
        amounts, rounding = self.contract._amounts(where, given)
        feels_bursts = given.variance_was_read and paths.policy.known.has_rare_bursts(self.dates[-1])
        paths.cache[self, "feels bursts"] = feels_bursts  # for `controls`
        if feels_bursts and not self.contract.bounded:
            paths.notes.add(Doubt(_BURSTS.format(self.contract._description)))
        if amounts.ndim == 3:
            amounts = (amounts * where.upload(paths.interest_to_maturity)[:, None]).sum(axis=1)
        return Sample(paths.backend.upload(amounts.T), rounding=rounding)

    def controls(self, paths: PathBatch) -> list[Control]:
        """List the controls. A function that reads the variance may follow a burst all the way, and so must those."""
        *of_stock, levelled, put = final_price_controls(paths, None)
        if not paths.cache[self, "feels bursts"]:
            return [*of_stock, levelled, put]
        # It is given the other's mean, so that nothing goes wrong if the function reads the variance only at times.
        linear = paths.variance_control(paths["final_integral"], paths.known.integrated_variance(paths.maturity))
        return [*of_stock, Control(linear.values + (levelled.mean - linear.mean), levelled.mean, linear.error), put]

    def typical_size(self, model: Model, known: KnownMeans) -> None:
        return None

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """Nothing is known of the function but what it paid, so a path could lose all of that."""
        return typical

    def grows_with_stock(self, policy: Policy) -> bool:
        return not self.contract.bounded


class _Watched(Paths):
    """Paths that note whether a function has looked at their variance."""

    __slots__ = ("_was_read",)

    def __getattribute__(self, name: str) -> Any:
        if name in ("variance", "integrated_variance"):
            object.__setattr__(self, "_was_read", True)
        return super().__getattribute__(name)

    @property
    def variance_was_read(self) -> bool:
        return hasattr(self, "_was_read")


def _users_paths(paths: PathBatch, where: Backend) -> _Watched:
    """Copy a batch into `Paths` that the function may write to, since other contracts read the originals."""
    stays = where is paths.backend

    def own_copy(array: Array) -> Array:
        return array.copy() if stays else to_host(array)

    spot = paths.model.spot * paths.backend.xp.exp(paths["log_prices"])
    return _Watched(
        times=paths.dates.copy(),
        spot=(spot if stays else to_host(spot)).T,
        variance=own_copy(paths["variance"]).T,
        integrated_variance=own_copy(paths["integrated_variance"]).T,
        model=paths.model,
        backend=where.name,
    )
