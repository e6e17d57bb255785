"""Results as rows, in the form in which files, JSON and pandas get them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

Row: TypeAlias = dict[str, Any]


class Listing(NamedTuple):
    """Rows, and a context that holds for all of them.

    `release_of` gives the release that brought a column. Columns come in that order, so that each keeps its place.
    """

    rows: list[Row]
    context: Row
    release_of: Callable[[str], int] = lambda _: 1

    def flat(self) -> list[list[Any]]:
        """A header, and then each row with the context's plain values after its own."""
        common = {key: value for key, value in self.context.items() if not isinstance(value, dict | list)}
        columns = sorted({**self.rows[0], **common}, key=self.release_of)
        return [columns, *([row.get(key, common.get(key)) for key in columns] for row in self.rows)]
