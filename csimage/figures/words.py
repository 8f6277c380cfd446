"""The words that figures share with each other and with the window. Importing this loads no matplotlib."""

from pathlib import Path

METHOD_NAMES = {"l1": "min-ℓ1", "tv": "min-TV", "l1+tv": "min-ℓ1 + TV", "auto": "Auto", "l2": "min-ℓ2"}


def title(source: str, index: int, count: int) -> str:
    """A figure's heading. Folders above the input are left out, since they are often named after patients."""
    name = Path(source).name or source
    return name if count == 1 else f"{name}, slice {index} (of 0 to {count - 1})"


def rate(acceleration: float, *, is_full: bool) -> str:
    """How much of k-space was measured, in words. `is_full` is as in a Scan."""
    if is_full:
        return "fully sampled"
    return f"{acceleration:.3g}× accelerated ({100 / acceleration:.3g}% of k-space)"


def printable(text: str) -> str:
    """A user's text without the characters that cannot be drawn."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def shortened(text: str, letters: int) -> str:
    """The same, cut to length."""
    return printable(text if len(text) <= letters else text[: letters - 1] + "…")
