"""The user's own payoff, which sees whole paths."""

import dataclasses
from collections.abc import Callable
from typing import Any

from .._backends import Array, Backend, to_host
from .._contracts.custom import Payoff
from .._model.paths import PATH_ARRAYS, Paths
from .base import Sample, estimates
from .controls import final_price_controls
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction
from .user_code import UserCodeEstimator

_BY_DATE_TEMPORARIES = 5  # arrays of (date, path): the three that a function may read, and about two of its own
_OUTPUTS = {name: "log_prices" if name == "spot" else name for name in PATH_ARRAYS}  # that each is made from


@estimates(Payoff)
class PayoffEstimator(UserCodeEstimator[Payoff]):
    """The estimator of a `Payoff`, which hands whole paths to the user's function."""

    @property
    def _named_outputs(self) -> list[str]:
        """Guess from the function's code which arrays it reads. Any other is made when it is first read."""
        names = getattr(getattr(self.contract.function, "__code__", None), "co_names", ())
        return [output for name, output in _OUTPUTS.items() if name in names] or ["log_prices"]

    @property
    def working_values(self) -> int:
        unplanned = len(_OUTPUTS) - len(self._named_outputs)
        by_date = _BY_DATE_TEMPORARIES + unplanned + 2 * (self.strikes.size - 1)
        return super().working_values + by_date * len(self.dates)

    def needs(self, policy: Policy) -> Needs:
        return Needs.of(*self._named_outputs, "final").adding("final_integral", only_if=policy.uses(Reduction.CONTROLS))

    def paid(self, paths: PathBatch, where: Backend) -> Sample:
        """Work out what each path is paid, as (output, path), in money of the last payment."""

        def own_copy(name: str) -> Array:  # the function may write to it, and other contracts read the original
            array = paths.made(_OUTPUTS[name])
            if name == "spot":
                array = paths.model.spot * paths.backend.xp.exp(array)
            elif where is paths.backend:
                array = array.copy()
            return (array if where is paths.backend else to_host(array)).T

        given = _LazyPaths.of(own_copy, paths, where)
        amounts, rounding = self.contract._amounts(where, given)
        reads_variance = not vars(given).keys().isdisjoint({"variance", "integrated_variance"})
        paths.cache[self, "feels bursts"] = reads_variance and paths.policy.known.has_rare_bursts(self.dates[-1])
        if reads_variance and not self.contract.bounded:
            self.warn_of_bursts(paths, "reads the variance", "If it does not, say so with bounded=True")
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

    def grows_with_stock(self, policy: Policy) -> bool:
        return not self.contract.bounded


class _LazyPaths(Paths):
    """Paths whose arrays are made when they are first read."""

    __slots__ = ("_make", "_size")

    @classmethod
    def of(cls, make: Callable[[str], Array], paths: PathBatch, where: Backend) -> "_LazyPaths":
        made = object.__new__(cls)
        fields = {"times": paths.dates.copy(), "model": paths.model, "backend": where.name, "derivatives": {}}
        for name, value in (fields | {"_make": make, "_size": paths.size}).items():
            object.__setattr__(made, name, value)
        return made

    def __getattr__(self, name: str) -> Any:
        if name not in PATH_ARRAYS:
            raise AttributeError(f"'Paths' object has no attribute {name!r}")
        return vars(self).setdefault(name, self._make(name))

    @property
    def n_paths(self) -> int:
        return self._size

    def __reduce__(self) -> Any:
        """A copy is ordinary paths, with all of its arrays."""
        return object.__new__, (Paths,), {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
