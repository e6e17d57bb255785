"""What a percentage is of, and which numbers look mistaken."""

from collections.abc import Callable
from typing import Any, TypeAlias

from ..._contracts.barrier import Knocked
from ..._contracts.base import Contract
from ..._contracts.variance import VarianceOption, VarianceSwap
from ..._formulas.known import KnownMeans
from ..._formulas.volatility_shifts import term_structure
from ..._model import Model
from .cells import Percent

_Base: TypeAlias = Callable[[str], float]  # from the term that needs it to the price that percentages are of
_UNITS = {
    **dict.fromkeys(("strike", "barrier", "lower", "upper", "initial", "trigger", "protection", "past"), "price"),
    "last_fixing": "price",
    **dict.fromkeys(("budget", "accrued"), "variance"),
    **dict.fromkeys(("maturity", "times"), "years"),
    "rebate": "cash",
    "coupon": "coupon",
}
_OF_PARAMETERS = {"v0": "variance", "rate": "rate", "dividend": "rate"}
_LONGEST = 100.0  # years; a larger number is most likely a calendar year, or days
_FARTHEST = 20.0  # times the spot, or a share of it; a ratio or a percentage in place of a level is further still


def settled(
    name: str, terms: dict[str, Any], spot: float | None, at_start: _Base
) -> tuple[dict[str, Any], dict[str, str]]:
    """The terms in the contract's own units, and the doubts about them."""
    doubts = {
        term: "a percentage is read as a variance, so 4% is 0.04: square it if it is a volatility"
        for term, value in terms.items()
        if isinstance(value, Percent) and _unit(name, term) == "variance"
    }
    terms = dict(terms)
    for term in sorted(terms, key=lambda term: term != "initial"):  # first, as others may be percentages of it
        if isinstance(terms[term], tuple):
            terms[term] = tuple(_number(name, term, number, terms, at_start) for number in terms[term])
        elif isinstance(terms[term], float):
            terms[term] = _number(name, term, terms[term], terms, at_start)
    for term, value in terms.items():
        for number in value if isinstance(value, tuple) else [value]:
            if isinstance(number, float) and (doubt := _doubt(_unit(name, term), number, spot)):
                doubts[term] = f"{number:g} looks like the wrong units: {doubt}"
    return terms, doubts


def doubts_of_parameters(parameters: dict[str, Any]) -> dict[str, str]:
    """By name: the model's parameters that look as if they were given in per cent."""
    numbers = {name: value for name, value in parameters.items() if isinstance(value, float)}
    doubts = {name: _doubt(_OF_PARAMETERS.get(name), value, None) for name, value in numbers.items()}
    return {name: f"{numbers[name]:g} looks like the wrong units: {doubt}" for name, doubt in doubts.items() if doubt}


def _unit(name: str, term: str) -> str | None:
    if term == "strike" and name.startswith(("variance", "volatility", "vix", "forward_start")):
        return name.partition("_")[0]
    return _UNITS.get(term)


def _number(name: str, term: str, value: float, terms: dict[str, Any], at_start: _Base) -> float:
    unit = _unit(name, term)
    if not isinstance(value, Percent) or unit not in ("price", "cash", "vix"):
        return float(value)
    if unit == "vix":
        return 100 * value
    if term != "initial" and "initial" in terms:
        return value * terms["initial"]
    return value * at_start(term)


def _doubt(unit: str | None, value: float, spot: float | None) -> str | None:
    """Each limit lies beyond any traded value, and short of what the likely mistake would give."""
    if unit == "volatility" and value > 3:
        return "a volatility is a decimal, such as 0.2 or 20%"
    if unit == "variance" and value > 4:
        return "a variance is a decimal, such as 0.04 for a volatility of 20%"
    if unit == "rate" and abs(value) > 0.6:
        return "a rate is a decimal, such as 0.04 for 4%"
    if unit == "vix" and 0 < value < 3:
        return "the VIX is in points, such as 28"
    if unit == "forward" and value > 5:
        return "a forward start's strike is a ratio, such as 1 or 100%"
    if unit == "coupon" and value >= 1:
        return "a coupon is a decimal for each period, such as 0.02 or 2%"
    if unit == "years" and value > _LONGEST:
        return "it is read as years from today; write a date in full, such as 2027-03-19"
    if unit == "price" and spot and value and not 1 / _FARTHEST < value / spot < _FARTHEST:
        return f"it is read as a price, and the spot is {spot:g}"
    return None


def doubts_beside(model: Model, contract: Contract) -> dict[str, str]:
    """By term: what is hard to believe in this market."""
    if isinstance(contract, Knocked) and not contract._is_hit_already(model):
        lower, upper = contract._corridor
        if not lower < model.spot < upper:
            term = "barrier" if "barrier" in contract._terms else "lower" if model.spot <= lower else "upper"
            return {
                term: f"the spot, {model.spot:g}, has passed it, but the option is priced as not yet hit. If it was "
                f"hit, give that day's price as past"
            }
    if isinstance(contract, VarianceSwap | VarianceOption) and (years := contract._last_date):
        fair, strike = KnownMeans(model).quadratic_variation(years) / years, float(contract._strikes[0])
        # Three quarters of the way from the variance at the forward to its root, in logarithms.
        if strike > 1.5 * fair and strike > term_structure(model, (years,)).volatility[0] ** 1.25:
            return {
                "strike": f"{strike:g} looks like a volatility, as the model's fair variance is about {fair:.2g}: "
                f"square it if it is one"
            }
    return {}
