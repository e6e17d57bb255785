"""The options of a run."""

import copy
import dataclasses
from typing import Any

from .._backends.engine import Engine, checked_engine
from .._common import checks as check
from .._common.messages import Argument, Message
from .._common.options import SAMPLERS
from .._common.progress import Progress, checked_progress
from .._estimators.policy import Reduction
from .._execution.seeds import Seed, checked_seed
from .._sampling.drivers import MAX_PATHS

# Each replicate of pseudo-random paths has its control coefficients fitted on three of the others, and their scatter
# shows a sum's error. More would leave each too few paths for the kernels to sum quickly.
_PSEUDO_REPLICATES = 7
_OF_CONTROL = Reduction.CONTROLS | Reduction.OUT_OF_THE_MONEY | Reduction.STOPPING | Reduction.STRIP
_MOST_PATHS = 10**13
_MOST_REPLICATES = 2**14  # every figure keeps its sums for each, and far fewer give a sure standard error


@dataclasses.dataclass(frozen=True, init=False)
class Settings:
    """The options of `price`, checked, with the seed drawn."""

    n_paths: int
    seed: int
    sampler: str
    reductions: Reduction
    replicates: int  # independent groups of paths, whose scatter gives the error
    engine: Engine
    progress: Progress
    target_error: float | None
    max_paths: int

    def __init__(
        self,
        *,
        n_paths: int,
        seed: Seed,
        sampler: str,
        conditional: bool,
        control: bool,
        replicates: int,
        engine: Engine | None,
        progress: Progress,
        target_error: float | None = None,
        max_paths: int = MAX_PATHS,
    ) -> None:
        if check.integer("n_paths", n_paths, 1, 2**1024) > _MOST_PATHS:
            raise ValueError(
                Message(
                    Argument("n_paths"),
                    f" must be at most {_MOST_PATHS:.0e}, which already takes a laptop days: "
                    "lower it, or ask for an accuracy with ",
                    Argument("target_error"),
                )
            )
        check.store(
            self,
            n_paths=int(n_paths),
            seed=checked_seed(seed),
            sampler=check.choice("sampler", sampler, SAMPLERS),
            reductions=(Reduction.CONDITIONING if check.flag("conditional", conditional) else Reduction.NONE)
            | (_OF_CONTROL if check.flag("control", control) else Reduction.NONE),
            replicates=check.integer("replicates", replicates, 2, _MOST_REPLICATES),
            engine=checked_engine(engine),
            progress=checked_progress(progress),
            target_error=None if target_error is None else check.number("target_error", target_error, 1e-300),
        )
        if self.sampler == "pseudo":
            check.store(self, replicates=_PSEUDO_REPLICATES)
        check.store(self, max_paths=check.integer("max_paths", max_paths, self._rounded(2), MAX_PATHS))

    def changed(self, **fields: Any) -> "Settings":
        settings = copy.copy(self)
        check.store(settings, **fields)
        return settings

    def _rounded(self, n_paths: int) -> int:
        """Round a number of paths up to one that the sampler can use. A Sobol net needs a power of two points."""
        if self.sampler == "pseudo":
            return n_paths
        points = -(-n_paths // self.replicates)
        return self.replicates * 2 ** (points - 1).bit_length()

    @property
    def most_paths(self) -> int:
        """The largest number of paths that the run may come to."""
        return self.n_paths if self.target_error is None else self.max_paths

    @property
    def first_size(self) -> int:
        size = self._rounded(self.n_paths)
        while self.target_error is not None and size > self.max_paths:
            size //= 2
        return size
