"""A model's VIX futures and option volatilities at given quotes."""

import numpy as np

from .._formulas import black, vix
from .._model import Model
from .quotes import Quotes

_LEAST_SHARE = 1e-12  # the quadrature has no digits of a smaller price


class VixSurface:
    """The quotes' forwards are the futures. A model's volatility is implied from its own future."""

    def __init__(self, quotes: Quotes) -> None:
        self.quotes, self.expiries = quotes, quotes._expiries
        self._weight = quotes.weight.ravel() / quotes.weight.mean()

    def futures_and_volatilities(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        strikes, of_quote = self.quotes.strike.ravel(), self.expiries.of_quote
        futures, prices = np.empty(self.expiries.maturity.size), np.empty(strikes.size)
        for number, years in enumerate(self.expiries.maturity.tolist()):
            on_expiry = of_quote == number
            futures[number] = vix.future(model, years)
            prices[on_expiry] = vix.option(
                model, years, strikes[on_expiry], np.where(strikes[on_expiry] > futures[number], 1.0, -1.0)
            )
        share = np.clip(prices / np.minimum(strikes, futures[of_quote]), _LEAST_SHARE, black.LARGEST_SHARE)
        deviation = black.deviation_for(np.abs(np.log(strikes / futures[of_quote])), share)
        return futures, deviation / np.sqrt(self.quotes.maturity.ravel())

    def residuals(self, model: Model) -> np.ndarray:
        """The quotes' errors, in units of the stock's volatility, of which the VIX is 100 times.

        An option's error is scaled by its future, which makes it the error in how far that volatility may move. A
        future counts as much as all the options on it.
        """
        futures, volatilities = self.futures_and_volatilities(model)
        of_options = (volatilities - self.quotes.volatility.ravel()) * self.quotes.forward.ravel() / 100
        counts = np.bincount(self.expiries.of_quote, self._weight)
        return np.append(np.sqrt(self._weight) * of_options, np.sqrt(counts) * (futures - self.expiries.forward) / 100)
