"""What a term's numbers measure. That decides how they may be written, and which of them look like a mistake."""

import dataclasses
from collections.abc import Callable


@dataclasses.dataclass(frozen=True, eq=False)
class Unit:
    """A unit of measure. Each limit lies beyond any traded value, and short of what the likely mistake would give."""

    looks_wrong: Callable[[float], bool] = lambda _: False
    advice: str = ""
    is_money: bool = False  # a percentage is then of the price at the start, and a number is judged beside the spot
    whole: float = 1.0  # otherwise, the number that 100% stands for
    power: int = 1  # of a volatility. A multiple such as 2.5x is that of the volatility
    is_signed: bool = False

    def doubt(self, value: float, spot: float | None = None) -> str | None:
        """Say why this number is hard to believe, if it is."""
        scale = spot if self.is_money else 1.0
        if value and scale and self.looks_wrong(value / scale):
            return f"{value:g} looks like the wrong units: {self.advice.format(spot=spot)}"
        return None


NUMBER = Unit()
PRICE = Unit(lambda x: not 1 / 20 < x < 20, "it is read as a price, and the spot is {spot:g}", is_money=True)
CASH = Unit(is_money=True)
RATIO = Unit(lambda x: x > 5, "a forward start's strike is a ratio, such as 1 or 100%")
VARIANCE = Unit(lambda x: x > 4, "a variance is a decimal, such as 0.04 for a volatility of 20%", power=2)
VOLATILITY = Unit(lambda x: x > 3, "a volatility is a decimal, such as 0.2 or 20%")
VIX_POINTS = Unit(lambda x: x < 3, "the VIX is in points, such as 28", whole=100.0)
COUPON = Unit(lambda x: x >= 1, "a coupon is a decimal for each period, such as 0.02 or 2%")
RATE = Unit(lambda x: abs(x) > 0.6, "a rate is a decimal, such as 0.04 for 4%")
PERIOD_RETURN = Unit(lambda x: not -1 <= x < 1, "a return is a decimal, such as 0.02 or 2%", is_signed=True)
WHOLE_RETURN = Unit(lambda x: abs(x) > 2, PERIOD_RETURN.advice, is_signed=True)
OPEN_DAYS = Unit()  # as a book counts them. A contract has the years that they come to
YEARS = Unit()  # a length of time, which may be written as a tenor
DATE = Unit(lambda x: x > 100, "it is read as years from today; write a date in full, such as 2027-03-19")
