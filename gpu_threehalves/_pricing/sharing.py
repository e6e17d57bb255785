"""Which contracts share paths. `price`, `greeks`, `stress` and the command line all ask here."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from .._model import Model
from .._trades.book import Book
from .arguments import checked_book
from .ladders import Ladder, ladders_of


class Sharing(NamedTuple):
    """A rule for putting contracts into runs. All runs of a call have the same seed."""

    on_union_of_dates: bool  # otherwise only contracts with the same dates share, so that none pays for another's
    most_strikes: float  # in one run, but a contract is never split

    def ladders(self, model: Model, contract: Any, formula: bool, control: bool) -> list[Ladder]:
        return ladders_of(model, checked_book(contract), formula, control, self.most_strikes)

    def runs(self, ladders: Sequence[Ladder], keys: Iterable[Hashable] = ()) -> list[list[int]]:
        """The numbers of the ladders in each run. Those whose `keys` differ, as their scenarios do, never share one."""
        runs: list[list[int]] = []
        still_open: dict[Hashable, tuple[list[int], int]] = {}
        for number, (ladder, scenarios) in enumerate(itertools.zip_longest(ladders, keys)):
            minds_dates = not (self.on_union_of_dates or ladder.by_formula)
            key = ladder.by_formula, scenarios, ladder.estimator.dates if minds_dates else None
            run, strikes = still_open.get(key, ([], 0))
            if not run or strikes >= self.most_strikes:
                run, strikes = [], 0
                runs.append(run)
            run.append(number)
            still_open[key] = run, strikes + (0 if ladder.by_formula else ladder.estimator.strikes.size)
        return runs


# Each strike keeps an array for every scenario, and more would leave room for too few paths.
WITH_SCENARIOS = Sharing(on_union_of_dates=False, most_strikes=64)
# More would gain little, as the payoffs then cost more than the paths.
_OF_A_BOOK = Sharing(on_union_of_dates=False, most_strikes=256)
_OF_A_LIST = Sharing(on_union_of_dates=True, most_strikes=math.inf)


def for_prices(contract: Any) -> Sharing:
    return _OF_A_BOOK if isinstance(contract, Book) else _OF_A_LIST
