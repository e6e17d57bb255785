"""The result of a calibration."""

import dataclasses
from typing import Any

import numpy as np

from .._common.errors import import_extra
from .._common.text import grid, html_table
from .._formulas.known import KnownMeans
from .._model import Model, to_plain
from .alternatives import HORIZON
from .quotes import Quotes

_BAD = 0.1  # a fit is bad if its error is over this share of the typical volatility: 2 points in 20, many spreads
_SPREADS, _TOLERABLE = (
    2,
    0.015,
)  # or over so many spreads, and over this too: no five parameters fit an index to its spreads


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Match:
    """A model's volatility at each of some quotes. Volatilities and errors are decimals."""

    quotes: Quotes
    volatility: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        """The model's volatility less the quoted one."""
        return self.volatility - self.quotes.volatility

    @property
    def rmse(self) -> float:
        """The root mean square of the errors, with the quotes' weights."""
        return float(np.sqrt(np.average(self.errors**2, weights=self.quotes.weight)))

    @property
    def inside(self) -> float | None:
        """The share of the quotes at which the model lies between the bid and the ask; None without those."""
        return None if self.quotes.bid is None else float(self._is_inside.mean())

    @property
    def _is_inside(self) -> np.ndarray:
        return ((self.quotes.bid <= self.volatility) & (self.volatility <= self.quotes.ask)).ravel()

    @property
    def is_bad(self) -> bool:
        """Whether the error is over a tenth of the typical volatility, or over both two spreads and 1.5 points."""
        of_spreads = max(_SPREADS * self.quotes._spread, _TOLERABLE) if self.quotes._spread else np.inf
        return self.rmse > min(_BAD * float(np.median(self.quotes.volatility)), of_spreads)

    @property
    def by_expiry(self) -> list[dict[str, Any]]:
        """A row for each expiry, with unweighted errors."""
        expiries, errors, rows = self.quotes._expiries, self.errors.ravel(), []
        for number, years in enumerate(expiries.maturity.tolist()):
            on_expiry = expiries.of_quote == number
            rows.append(
                {
                    "maturity": years,
                    "forward": float(expiries.forward[number]),
                    "quotes": int(on_expiry.sum()),
                    "rmse": float(np.sqrt(np.mean(errors[on_expiry] ** 2))),
                    "worst": float(errors[on_expiry][np.abs(errors[on_expiry]).argmax()]),
                    "inside": None if self.quotes.bid is None else float(self._is_inside[on_expiry].mean()),
                }
            )
        return rows

    @property
    def by_quote(self) -> dict[str, np.ndarray]:
        """A flat array for each column, ready for `pandas.DataFrame`."""
        return {**self.quotes.to_dict(), "model_volatility": self.volatility.ravel(), "error": self.errors.ravel()}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each quote."""
        return import_extra("pandas", "tables").DataFrame(self.by_quote)

    def _summary(self) -> dict[str, Any]:
        return {"quotes": len(self.quotes), "rmse": self.rmse, "inside": self.inside, "by_expiry": self.by_expiry}

    def _table(self, what: str) -> str:
        rows = list(map(_cells, self.by_expiry))
        inside = "" if self.inside is None else f", {self.inside:.0%} inside bid and ask"
        total = f"{len(self.quotes):,} {what}: root-mean-square error {100 * self.rmse:.3g} volatility points{inside}."
        return f"{grid([list(rows[0]), *(list(row.values()) for row in rows)], left=0)}\n{total}"


def _cells(expiry: dict[str, Any]) -> dict[str, str]:
    """A row of `by_expiry` as it is printed, by heading."""
    cells = {
        "years": f"{expiry['maturity']:.4f}",
        "forward": f"{expiry['forward']:.6g}",
        "quotes": str(expiry["quotes"]),
    }
    if "model_forward" in expiry:
        cells["model's"] = f"{expiry['model_forward']:.6g}"
    cells |= {"error, points": f"{100 * expiry['rmse']:.2f}", "worst": f"{100 * expiry['worst']:+.2f}"}
    if expiry["inside"] is not None:
        cells["inside bid and ask"] = f"{expiry['inside']:.0%}"
    return cells


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VixMatch(Match):
    """How well the VIX's quotes are matched, with the model's future at each expiry in index points."""

    futures: np.ndarray

    @property
    def by_expiry(self) -> list[dict[str, Any]]:
        return [
            {**row, "model_forward": future}
            for row, future in zip(super().by_expiry, self.futures.tolist(), strict=True)
        ]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Match):
    """What `calibrate` found.

    model: the fitted `Model`. Its rate and dividends reproduce the quotes' forwards and discount factors.
    quotes: the `Quotes` that it was fitted to.
    volatility, errors: the model's volatility at each quote, and that less the quoted one, as decimals.
    rmse, inside, by_expiry, by_quote, is_bad: how close those are.
    converged, message: whether the search came to rest, and why it ended.
    at_bounds, undetermined: the parameters that sit on a limit, and those that the quotes do not pin down.
    vix: the same measures for the VIX quotes, and the model's `futures`; or None.
    alternatives: models that fit about as well, and differ in what exotics feel; empty unless they were asked for.

    >>> fit = th.calibrate(quotes)
    >>> fit.converged, fit.rmse < 1e-4
    (True, True)
    """

    model: Model
    converged: bool
    message: str
    at_bounds: tuple[str, ...] = ()
    undetermined: tuple[str, ...] = ()
    vix: VixMatch | None = None
    alternatives: tuple[Model, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain numbers, strings and lists, without the errors by quote."""
        search = {"converged": self.converged, "message": self.message, "is_bad": self.is_bad}
        doubts = {"at_bounds": list(self.at_bounds), "undetermined": list(self.undetermined)}
        return {
            "model": to_plain(self.model),
            **search,
            **doubts,
            **self._summary(),
            "vix": self.vix and self.vix._summary(),
            "alternatives": list(map(to_plain, self.alternatives)),
        }

    def _parameters(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, dict) and "amounts" in value:
                return f"{len(value['amounts'])} of them, {sum(value['amounts']):.6g} in all"
            if isinstance(value, dict):
                pieces = value["values"]
                return f"a curve of {len(pieces)} pieces, from {min(pieces):.4g} to {max(pieces):.4g}"
            return value if isinstance(value, str) else f"{value:.6g}"

        fields = to_plain(self.model)
        fields |= {f"jump_{name}": value for name, value in fields.pop("jumps", {}).items()}
        notes = dict.fromkeys(self.undetermined, "  (not determined by the quotes)")
        notes |= dict.fromkeys(self.at_bounds, "  (on its bound)")
        return grid([[name, shown(value) + notes.get(name, "")] for name, value in fields.items()], left=2)

    def _range(self) -> list[str]:
        if not self.alternatives:
            return []
        years, models = HORIZON, [self.model, *self.alternatives]
        fair = [100 * (KnownMeans(model).quadratic_variation(years) / years) ** 0.5 for model in models]
        return [
            f"{len(self.alternatives)} other models fit about as well. Over them, a variance swap of "
            f"{years:.3g} years has "
            f"a fair volatility from {min(fair):.1f} to {max(fair):.1f}; this one's is {fair[0]:.1f}."
        ]

    @property
    def _matches(self) -> dict[str, Match]:
        """Each set of quotes' match, by what those quotes are called."""
        return {"quotes": self} if self.vix is None else {"quotes": self, "VIX quotes": self.vix}

    def __str__(self) -> str:
        tables = [match._table(what) for what, match in self._matches.items()]
        verdict = "Converged." if self.converged else f"NOT CONVERGED: {self.message}."
        if bad := [f"the {what}" for what, match in self._matches.items() if match.is_bad]:
            verdict += f" A BAD FIT to {' and '.join(bad)}."
        return "\n\n".join([*tables, self._parameters(), *self._range(), verdict])

    def _repr_html_(self) -> str:
        return html_table(self.by_expiry, repr(self)) + f"<pre>{self._parameters()}</pre>"

    def __repr__(self) -> str:
        return f"Fit({len(self.quotes):,} quotes, rmse={self.rmse:.3g}, converged={self.converged})"
