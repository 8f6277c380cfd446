"""The errors and the warning that users are meant to see."""

from collections.abc import Sequence


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


class AmbiguousInputError(InputError):
    """Input that can be read in several ways; the keyword `option` settles it with one of `choices`."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)


class ReconstructionWarning(UserWarning):
    """The result stands, but something about it should be known before it is trusted."""
