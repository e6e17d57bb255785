"""A model's implied volatilities at given quotes, and their derivatives."""

import dataclasses

import numpy as np

from .._formulas import black, fourier
from .._model import Model
from .._model.transform import Slices
from .quotes import Quotes

SEARCH_ACCURACY = 1e-10  # of the forward; it moves no volatility by a thousandth of a point
_BUMP = 1e-5  # its square is the accuracy, so that a difference's bias and noise are about equal
_LEAST_SHARE = 1e-30  # stands in for a price that is 0 for want of digits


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
        return cls(
            expiries.maturity, expiries.of_quote, log_moneyness, quotes.volatility.ravel(), weight / weight.mean()
        )

    def thinned(self, most_expiries: int, most_strikes: int) -> "Surface":
        """An even spread of the quotes that have weight, each standing for those left out."""

        def spread(items: np.ndarray, most: int) -> np.ndarray:
            return items[np.unique(np.linspace(0, items.size - 1, most).round().astype(int))]

        counted = np.flatnonzero(self.weight > 0)
        counted = counted[np.argsort(self.log_moneyness[counted], kind="stable")]
        expiries = spread(np.unique(self.expiry[counted]), most_expiries)
        groups = [counted[self.expiry[counted] == expiry] for expiry in expiries]
        kept = [spread(group, most_strikes) for group in groups]
        index = np.concatenate(kept)
        weight = self.weight[index] * np.concatenate(
            [np.full(k.size, g.size / k.size) for k, g in zip(kept, groups, strict=True)]
        )
        expiry = np.searchsorted(expiries, self.expiry[index])
        return Surface(
            self.maturities[expiries], expiry, self.log_moneyness[index], self.volatility[index], weight / weight.mean()
        )

    def at_the_money(self) -> np.ndarray:
        """Each expiry's quoted volatility nearest the forward."""
        order = np.lexsort((np.abs(self.log_moneyness), self.expiry))
        return self.volatility[order[np.searchsorted(self.expiry[order], np.arange(self.maturities.size))]]

    def slices(self, model: Model) -> np.ndarray:
        """As (field of `Slices`, expiry)."""
        return np.array(Slices.of(model, self.maturities))

    def shares(self, laws: list[np.ndarray], accuracy: float = SEARCH_ACCURACY) -> np.ndarray:
        """For each set of slices, the quotes' prices over their upper bounds."""
        law = (self.expiry + self.maturities.size * np.arange(len(laws))[:, None]).ravel()
        prices = fourier.out_of_the_money(
            Slices(*np.hstack(laws)), law, np.tile(self.log_moneyness, len(laws)), accuracy
        )
        return np.clip(
            prices.reshape(len(laws), -1) / np.exp(np.minimum(self.log_moneyness, 0)), _LEAST_SHARE, 1 - 1e-12
        )

    def volatilities(self, share: np.ndarray) -> np.ndarray:
        distance = np.broadcast_to(np.abs(self.log_moneyness), share.shape)
        return black.deviation_for(distance, share) / np.sqrt(self.maturities)[self.expiry]

    def jacobian(self, slices: np.ndarray, share: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """d volatility / d coordinate, given the slices' own slopes as (coordinate, field, expiry).

        However many coordinates there are, the prices are bumped once for each field of a slice that moves.
        """
        fields = np.flatnonzero(np.abs(slopes).max(axis=(0, 2)) > 0)
        if not fields.size:
            return np.zeros((share.size, len(slopes)))
        is_relative = np.isin(Slices._fields, ["nu", "epsilon"])[:, None]
        steps = _BUMP * np.where(is_relative, slices, 1.0)
        steps[Slices._fields.index("rho")] *= np.where(slices[Slices._fields.index("rho")] > 0, -1, 1)
        bumped = self.shares([slices + steps * (np.arange(len(slices)) == field)[:, None] for field in fields])
        volatility = self.volatilities(share)
        per_log_price = volatility / black.elasticity(
            np.abs(self.log_moneyness), volatility * np.sqrt(self.maturities)[self.expiry]
        )
        changes = (
            np.where((bumped > _LEAST_SHARE) & (share > _LEAST_SHARE), np.log(bumped / share), 0.0) * per_log_price
        )
        return np.einsum(
            "fq,cfq->qc", changes, (slopes / np.where(steps == 0, 1.0, steps))[:, fields][..., self.expiry]
        )
