"""Messages that know which arguments they name, so that the command line can spell those as its flags."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self


class Argument(NamedTuple):
    """An argument of a public function, as a message names it: alone, or with a value."""

    name: str
    value: str | bool | float | None = None
    meaning: str = ""  # where one name has two, as a model's spot and a stress test's have

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        return f'{self.name}="{self.value}"' if isinstance(self.value, str) else f"{self.name}={self.written_value}"

    @property
    def written_value(self) -> str:
        return f"{self.value:g}" if isinstance(self.value, float) else str(self.value)


class Message(str):
    """The text of an error or a warning, made of plain text and `Argument`s. It reads as Python spells those."""

    parts: tuple[str | Argument, ...]

    def __new__(cls, *parts: str | Argument) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(piece for part in parts for piece in getattr(part, "parts", [part]))
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.parts  # so that it survives the way back from a cluster

    def spelt(self, spell: Callable[[Argument], str]) -> str:
        return "".join(spell(part) if isinstance(part, Argument) else part for part in self.parts)


def about(name: str, problem: str) -> Message:
    """A message that starts with an argument's name, such as "n_paths must be at least 1"."""
    return Message(Argument(name), " ", problem)


def message_of(error: BaseException) -> Message:
    """An error's or a warning's text, with any arguments that it knows of."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else Message(str(error))
