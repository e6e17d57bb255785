"""A model's implied volatilities at given quotes, and their derivatives."""

import dataclasses
import functools

import numpy as np

from .._formulas import black, fourier
from .._formulas.panels import FULL_ACCURACY
from .._model import Model
from .._model.transform import Slices
from .._numerics.thinning import evenly_spread
from .quotes import Quotes

_SEARCH_ACCURACY = 1e-10  # of the forward; it moves no volatility by a thousandth of a point
_BUMP = 1e-5  # its square is the accuracy, so that a difference's bias and noise are about equal
_LEAST_SHARE = 1e-300
_LOST_SHARE = 1e-30  # stands in for a price that a search finds to be 0, for want of digits
_UNRESOLVED = 1e-9  # a share below this may be lost so


@dataclasses.dataclass(frozen=True)
class Surface:
    """Flat arrays over the quotes, but for `maturities`, which has the expiries."""

    maturities: np.ndarray
    expiry: np.ndarray
    log_moneyness: np.ndarray
    volatility: np.ndarray
    weight: np.ndarray  # their mean is 1

    @classmethod
    def of(cls, quotes: Quotes) -> "Surface":
        expiries, weight = quotes._expiries, quotes.weight.ravel()
        log_moneyness = np.log(quotes.strike / quotes.forward).ravel()
        volatility = quotes.volatility.ravel()
        return cls(expiries.maturity, expiries.of_quote, log_moneyness, volatility, weight / weight.mean())

    def thinned(self, most_expiries: int, most_strikes: int) -> "Surface":
        """An even spread of the quotes that have weight, each standing for those left out."""

        def spread(items: np.ndarray, most: int) -> np.ndarray:
            return items[evenly_spread(items.size, most)]

        counted = np.flatnonzero(self.weight > 0)
        counted = counted[np.argsort(self.log_moneyness[counted], kind="stable")]
        expiries = spread(np.unique(self.expiry[counted]), most_expiries)
        groups = [counted[self.expiry[counted] == expiry] for expiry in expiries]
        kept = [spread(group, most_strikes) for group in groups]
        index = np.concatenate(kept)
        stands_for = [
            np.full(panel_set.size, group.size / panel_set.size) for panel_set, group in zip(kept, groups, strict=True)
        ]
        weight = self.weight[index] * np.concatenate(stands_for)
        return Surface(
            maturities=self.maturities[expiries],
            expiry=np.searchsorted(expiries, self.expiry[index]),
            log_moneyness=self.log_moneyness[index],
            volatility=self.volatility[index],
            weight=weight / weight.mean(),
        )

    def at_the_money(self) -> np.ndarray:
        """Each expiry's quoted volatility nearest the forward."""
        order = np.lexsort((np.abs(self.log_moneyness), self.expiry))
        return self.volatility[order[np.searchsorted(self.expiry[order], np.arange(self.maturities.size))]]

    def slices(self, model: Model) -> np.ndarray:
        """The model's law at each expiry, as (field of `Slices`, expiry)."""
        return np.array(Slices.of(model, self.maturities))

    def shares(
        self, laws: list[np.ndarray], accuracy: float = _SEARCH_ACCURACY, near: Slices | None = None
    ) -> np.ndarray:
        """Price the quotes under each set of slices, as shares of their upper bounds. All may be bumps of `near`.

        A search cannot afford the far wings. Where it loses a price and the quote is tiny too, they are taken to agree.
        """
        law = (self.expiry + self.maturities.size * np.arange(len(laws))[:, None]).ravel()
        log_moneyness = np.tile(self.log_moneyness, len(laws))
        exact = accuracy == FULL_ACCURACY
        wings = fourier.Wings.ALL if exact else fourier.Wings.NEAR
        prices = fourier.out_of_the_money(Slices(*np.hstack(laws)), law, log_moneyness, accuracy, wings, near)
        shares = (prices / np.exp(np.minimum(log_moneyness, 0))).reshape(len(laws), -1)
        shares = shares if exact else np.where(shares > 0, shares, self._stand_ins)
        return np.clip(shares, _LEAST_SHARE, black.LARGEST_SHARE)

    @functools.cached_property
    def _stand_ins(self) -> np.ndarray:
        quoted = black.share_at(np.abs(self.log_moneyness), self.volatility * self._root_years)
        return np.where(quoted < _UNRESOLVED, np.maximum(quoted, _LEAST_SHARE), _LOST_SHARE)

    @property
    def _root_years(self) -> np.ndarray:
        return np.sqrt(self.maturities)[self.expiry]

    def volatilities(self, share: np.ndarray) -> np.ndarray:
        distance = np.broadcast_to(np.abs(self.log_moneyness), share.shape)
        return black.deviation_for(distance, share) / self._root_years

    def jacobian(self, slices: np.ndarray, share: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """d volatility / d coordinate, given the slices' own slopes as (coordinate, field, expiry).

        However many coordinates there are, the prices are bumped once for each field of a slice that moves.
        """
        fields = np.flatnonzero(np.abs(slopes).max(axis=(0, 2)) > 0)
        if not fields.size:
            return np.zeros((share.size, len(slopes)))
        steps = _steps(Slices(*slices))
        laws = [slices + steps * (np.arange(len(slices)) == field)[:, None] for field in fields]
        bumped = self.shares(laws, near=Slices(*slices))
        log_changes = np.where((bumped != self._stand_ins) & (share != self._stand_ins), np.log(bumped / share), 0.0)
        volatility = self.volatilities(share)
        per_log_price = volatility / black.elasticity(np.abs(self.log_moneyness), volatility * self._root_years)
        in_steps = slopes / np.where(steps == 0, 1.0, steps)
        return np.einsum("fq,cfq->qc", log_changes * per_log_price, in_steps[:, fields][..., self.expiry])


def _steps(slices: Slices) -> np.ndarray:
    """The bump of each field, as (field, expiry): relative for nu and epsilon, and towards 0 for rho."""
    sizes = Slices(*np.ones((len(slices), slices.nu.size)))
    return _BUMP * np.array(sizes._replace(nu=slices.nu, epsilon=slices.epsilon, rho=np.where(slices.rho > 0, -1, 1)))
