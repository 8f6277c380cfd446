"""Errors as the window puts them: a line to read, or a question where the command would ask for a flag."""

import re
from dataclasses import dataclass

from csimage.errors import AmbiguousInputError, InputError
from csimage.gui.model.recipe import Source

READING_FLAG = re.compile(r"--(domain|axes|var|series)\b")


@dataclass(frozen=True)
class Question:
    """A source that can be read in several ways. `option` settles it, with one of `choices` if any."""

    source: Source
    words: str
    option: str
    choices: tuple[str, ...] = ()


def question_from(error: BaseException, source: Source) -> Question | None:
    """The question behind an error in opening a source, if an answer could put it right."""
    words = str(error).removeprefix(f"{source.name}: ")
    flag = READING_FLAG.search(words.replace(source.name, ""))
    if isinstance(error, AmbiguousInputError) and error.option:
        option, choices = error.option, error.choices
    elif isinstance(error, InputError) and flag:
        option, choices = flag[1], ()
    else:
        return None
    words = re.sub(r": say which with --domain.*", "", words)
    words = re.sub(r"choose with --\w+ from", "choose from", words)
    return Question(source, READING_FLAG.sub(r"\1", words), option, choices)


def describe(error: BaseException) -> str:
    """Any error as a line for the user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this: try a smaller image or fewer coils"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"unexpected {type(error).__name__}: {error}"
