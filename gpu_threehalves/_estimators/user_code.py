"""What the estimators of a user's function have in common."""

import abc
from typing import TypeVar

from .._backends import CPU, Backend
from .._common.errors import Doubt
from .._contracts.custom import Payoff
from .._contracts.term_sheet import TermSheet
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample, Term
from .blind_spot import BlindSpot
from .path_batch import PathBatch
from .policy import Policy

_Contract = TypeVar("_Contract", Payoff, TermSheet)


class UserCodeEstimator(Estimator[_Contract]):
    """The base of the estimators that call a user's function, of which they know neither the size nor the kinks."""

    runs_user_code = True

    @abc.abstractmethod
    def paid(self, paths: PathBatch, where: Backend) -> Sample:
        """Call the function on arrays that lie on this backend, which is the paths' own or the host."""

    def sample(self, paths: PathBatch) -> Sample:
        """Call the user's function.

        Where the function fails on a GPU's arrays, it gets copies on the host, for the rest of the run.
        """
        backend = paths.backend
        if backend.name == "cpu":
            return self.paid(paths, backend)
        note = (
            f"{self.contract._description} does not work on the GPU's arrays, so every path is copied to the host for "
            f"it, which is slow. To avoid that, use only functions that CuPy has. Inside the function, bring your own "
            f"arrays, and a Payoff's paths.times, to the device with numpy.asarray(values, like=paths.spot)"
        )
        if note in paths.notes:
            return self.paid(paths, CPU)
        try:
            return self.paid(paths, backend)
        except MemoryError:
            raise
        except Exception:  # if it fails on the host too, both errors are shown
            paid = self.paid(paths, CPU)
        paths.notes.add(note)
        return paid

    def warn_of_bursts(self, paths: PathBatch, cause: str, remedy: str) -> None:
        """Warn, if the variance has rare bursts, that a function which may grow with them has no sound error."""
        if paths.policy.known.has_rare_bursts(self.dates[-1]):
            paths.notes.add(
                Doubt(
                    f"{self.contract._description} {cause}, and in this model much of the variance's mean lies on "
                    f"bursts that a run seldom meets: the standard error cannot be trusted if the payoff grows with "
                    f"the variance. {remedy}"
                )
            )

    def typical_size(self, model: Model, known: KnownMeans) -> None:
        return None

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """Nothing is known of the function but what it paid, so a path could lose all of that."""
        return typical
