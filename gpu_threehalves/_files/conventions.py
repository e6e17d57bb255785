"""Settling how a file writes its numbers or dates, from the file itself."""

from collections.abc import Collection, Iterable


def agreed_convention(possible: Iterable[Collection[str]], default: str | None) -> str | None:
    """`possible` has the conventions that each cell allows. Cells that allow only one decide, unless they disagree."""
    decided = {convention for allowed in possible if len(allowed) == 1 for convention in allowed}
    if len(decided) > 1:
        return None
    return decided.pop() if decided else default
