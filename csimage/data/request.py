"""What a reader is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from csimage.data.faults import printable
from csimage.errors import AmbiguousInputError, InputError


@dataclass(frozen=True)
class Request:
    """A file or folder, and the user's answers to what it might leave open."""

    path: Path
    domain: str | None = None
    axes: str | None = None
    var: str | None = None
    series: str | None = None


def pick(option: str, given: str | None, described: dict[str, str], what: str) -> str:
    """The key of `described` that the user gave with `--option`, or else its only key."""
    if given in described:
        return str(given)
    if given is None and len(described) == 1:
        return next(iter(described))
    listed = _listed([printable(f"{name} ({text})", 100) for name, text in described.items()])
    if given is not None:
        raise InputError(f"--{option} {printable(given)} is not among its {what}: choose from {listed}")
    raise AmbiguousInputError(
        f"it holds {len(described)} {what}: choose with --{option} from {listed}", option, list(described)
    )


def _listed(items: Sequence[str], most: int = 40) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
