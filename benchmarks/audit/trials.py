"""One trial: a random trade, run on several seeds and compared with its exact values."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._sensitivities.catalogue import GREEKS

from .draws import Dice, Terms, fitted_model
from .exact import Exact
from .trades import KINDS

MOST_HARM = 2.0  # the defaults' real error, over that of control=False
_SEEDS = 4
_SEEDS_IF_HARMED = 96  # four seeds often show harm by chance, so it is then measured on many fresh ones


class Finding(NamedTuple):
    """What the runs of one trial showed of one figure. Arrays have an entry for each run that gave no warning."""

    trial: tuple[int, int]  # the number of its model, and its own
    kind: str
    figure: str
    runs: int
    misses: np.ndarray  # the estimate less the exact value
    errors: np.ndarray  # as stated
    widths: np.ndarray  # of the 95% interval, each way, in errors
    exact_error: float
    harm: float = 0.0

    @property
    def errors_off(self) -> np.ndarray:
        return np.abs(self.misses) / np.maximum(np.hypot(self.errors, self.exact_error), 1e-300)


@contextlib.contextmanager
def _warnings() -> Iterator[list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", th.AccuracyWarning)
        yield caught


class Trial:
    """The trial with this number on the random model with that one. Each kind of trade has its turn."""

    def __init__(self, model_number: int, number: int) -> None:
        dice = Dice(model_number, 1, number)
        terms = Terms(dice, fitted_model(Dice(model_number, 0, 0)))
        self.numbers, self.kind = (model_number, number), list(KINDS)[number % len(KINDS)]
        self.trade, self.options = KINDS[self.kind](terms), terms.options()
        # In a list, a contract shares its paths with others, on more dates and with more noise drawn.
        other = th.Timer(strike=terms.forward, budget=1e6, times=terms.dates(1, 2), kind="put")
        self.contracts = [self.trade.contract, other][: 1 + dice.chance(0.3)]
        model, known = self.trade.model, self.trade.greeks
        usual = [name for name, greek in GREEKS.items() if greek.stencil and (model.jumps or not greek.needs_jumps)]
        names = usual if known is None else known
        self.greeks = [name for name in names if dice.chance(0.5 if name in ("delta", "gamma") or known else 0.15)]
        self._first_seed = int(dice.random.integers(2**31))

    def __str__(self) -> str:
        return f"{self.trade.model}\n{self.contracts}\n{self.options}"

    def findings(self) -> list[Finding]:
        with _warnings():
            exact = self.trade.oracle(self.greeks)
        seeds = range(_SEEDS)
        prices = self.prices(seeds)
        harm = _harm(prices, self.prices(seeds, control=False), exact["price"])
        if harm > MOST_HARM:
            seeds = range(_SEEDS, _SEEDS + _SEEDS_IF_HARMED)
            harm = _harm(self.prices(seeds), self.prices(seeds, control=False), exact["price"])
        found = [self._finding("price", prices, exact)._replace(harm=harm)]
        runs = [self.run(th.greeks, seed, which=self.greeks) for seed in range(_SEEDS // 2) if self.greeks]
        return found + [self._finding(name, [run and run[name] for run in runs], exact) for name in self.greeks]

    def prices(self, seeds: Sequence[int], **options: Any) -> list[th.Estimate | None]:
        return [self.run(th.price, seed, **options) for seed in seeds]

    def run(self, function: Any, seed: int, **options: Any) -> Any:
        """Price the trade or work out its Greeks. The result is None if that warns, or if float32 cannot serve."""
        contracts = self.contracts if function is th.price else self.contracts[:1]
        with _warnings() as caught:
            try:
                found = function(self.trade.model, contracts, seed=self._first_seed + seed, **self.options | options)[0]
            except ValueError as error:
                if 'or use precision="double"' in str(error):
                    return None
                error.add_note(f"Trial{self.numbers}: {self}")
                raise
        return None if any(issubclass(warning.category, th.AccuracyWarning) for warning in caught) else found

    def _finding(self, figure: str, runs: list[th.Estimate | None], exact: dict[str, Exact]) -> Finding:
        rows = [(run.value, run.stderr, run.confidence_interval()[1]) for run in runs if run is not None]
        values, errors, highs = np.reshape(rows, (-1, 3)).T
        widths = np.divide(highs - values, errors, out=np.full(errors.size, 1.96), where=errors > 0)
        right, its_error = exact[figure]
        return Finding(self.numbers, self.kind, figure, len(runs), values - right, errors, widths, float(its_error))


def _harm(controlled: list[th.Estimate | None], plain: list[th.Estimate | None], exact: Exact) -> float:
    """Compare the real errors with and without controls. An error within the bounds on bias counts as that large."""
    pairs = [(a, b) for a, b in zip(controlled, plain, strict=True) if a is not None and b is not None]
    if len(pairs) <= len(plain) / 2:
        return 0.0
    real = np.sqrt(np.mean([[(run.value - exact.value) ** 2 for run in pair] for pair in pairs], axis=0))
    least = max(exact.error, float(np.median([getattr(b, "bias_bound", 0.0) for _, b in pairs])), 1e-300)
    return float(real[0] / max(real[1], least))


def findings_on(model_number: int) -> list[Finding]:
    """Try every kind of trade on one random model."""
    return [finding for number in range(len(KINDS)) for finding in Trial(model_number, number).findings()]
