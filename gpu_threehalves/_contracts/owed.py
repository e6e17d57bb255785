"""What is left of a trade between its last fixing and its payment."""

from .._common import checks as check
from .._model import Model
from .base import UNPAID, Contract, Paying, contract
from .terms import term


@contract
class Owed(Paying):
    """An amount that is known, and is paid after `payment_lag`. Only the ageing of a book makes one."""

    trade: Contract = term("the contract that owes it, as on its last day", check=lambda _, value: value)
    amount: float = term("for one unit of that", check=check.number)

    @property
    def _dates(self) -> tuple[float, ...]:
        return (0.0,)

    @property
    def _as_booked(self) -> Contract:
        return self.trade

    def _status(self, model: Model) -> str:
        return UNPAID
