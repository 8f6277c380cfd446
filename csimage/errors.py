"""The errors, notes and warnings that users are meant to see."""

from collections.abc import Callable, Sequence
from typing import Any

_FLAGS = {"acceleration": "--accel", "lam": "--lambda"}


def flag(option: str, value: object = None) -> str:
    """The command's flag for a keyword of the API, with its value if there is one."""
    name = _FLAGS.get(option, "--" + option.replace("_", "-"))
    if value is False:
        return name.replace("--", "--no-", 1)
    return name if value is None or value is True else f"{name} {value}"


class Remark(str):
    """The text of a note, warning or error, which carries the option that cures it as data.

    As a string it is worded for the command; `worded` serves the other front doors.

    Attributes:
        fact: what was found or assumed.
        cure: what to do about it, with {} in the option's place. With none, the option follows in brackets.
        option, value: the API's keyword, and the value to give it where one is known.
    """

    fact: str
    cure: str
    option: str
    value: object

    def __new__(cls, fact: str, cure: str = "", *, option: str, value: object = None) -> "Remark":
        remark = super().__new__(cls, _joined(fact, cure, flag(option, value)))
        remark.fact, remark.cure, remark.option, remark.value = fact, cure, option, value
        return remark

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.fact, self.cure), {"option": self.option, "value": self.value}


def _joined(fact: str, cure: str, option: str) -> str:
    return f"{fact}: {cure.replace('{}', option)}" if cure else f"{fact} ({option})"


def worded(line: str, spell: Callable[[str, object], str | None]) -> str:
    """A line with its option as `spell` names it; the bare fact where `spell` has no name for it."""
    if not isinstance(line, Remark):
        return line
    option = spell(line.option, line.value)
    return line.fact if option is None else _joined(line.fact, line.cure, option)


def prefixed(prefix: str, line: str) -> str:
    """`prefix + line`, keeping the line's option."""
    if isinstance(line, Remark):
        return Remark(prefix + line.fact, line.cure, option=line.option, value=line.value)
    return prefix + line


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


def message_of(error: BaseException) -> str:
    """An error's message, still a Remark if it was raised with one."""
    return error.args[0] if error.args and isinstance(error.args[0], Remark) else str(error)


class AmbiguousInputError(InputError):
    """Input that can be read in several ways; the keyword `option` settles it with one of `choices`."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option or getattr(message, "option", "")
        self.choices = tuple(choices)


class ReconstructionWarning(UserWarning):
    """The result stands, but something about it should be known before it is trusted."""
