"""Choosing the subcommand, and turning whatever stops it into one line and an exit status."""

import argparse
import atexit
import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from csimage import __version__
from csimage.cli import printing
from csimage.errors import InputError

# Only the module of the chosen command is imported, so the summaries live here.
COMMANDS = {
    "reconstruct": "make an image from k-space, or simulate doing so from an image",
    "compare": "try several masks and methods on one slice",
    "mask": "make a sampling pattern and show how it aliases",
    "info": "say what is in a file and how it would be read",
    "batch": "reconstruct many files; a rerun picks up where it stopped",
    "gui": "open the window",
    "signal": "fill the gaps in a time series from its sparse spectrum",
    "project": "reduce a table by PCA or random projection",
    "lab": "draw an experiment from the theory of sparse recovery",
}

_OVERVIEW = """\
usage: csimage COMMAND [options]

Compressed-sensing reconstruction for images and MRI.

commands:
{commands}

options:
  -h, --help   show this page; `csimage COMMAND --help` explains a command
  --version    show the version

Start with:
  csimage reconstruct sample:brain --figure brain.png"""

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = message.removeprefix("argument ").replace(
            "the following arguments are required:", "missing"
        )
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's own, and return its exit status."""
    if arguments is None:
        _spare_the_collector()
    printing.tolerate_any_encoding()
    try:
        _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        printing.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        printing.remark("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (InputError, OSError) as error:
        printing.remark(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        printing.remark("error: out of memory: give a smaller input, or fewer slices with --slice")
        return BAD_INPUT
    return 0


def main_gui() -> int:
    """The `csimage-gui` launcher: `csimage gui` under a name that opens no console."""
    return main(["gui", *sys.argv[1:]])


def parser_for(name: str) -> argparse.ArgumentParser:
    """The parser of one subcommand."""
    module = import_module(f"csimage.cli.{name}")
    # An abbreviation that works today would stop working when a flag is added.
    parser = _Parser(
        prog=f"csimage {name}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    # Otherwise a value such as -1e-3 or -2: is taken for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    module.declare(parser)
    parser.usage = parser.usage or _short_usage(parser)
    return parser


def _short_usage(parser: argparse.ArgumentParser) -> str:
    """Only what must be given, since the page goes on to list every option."""
    needed = [action for action in parser._actions if action.required or not action.option_strings]
    words = []
    for action in needed:
        word = " ".join([*action.option_strings[:1], str(action.metavar or action.dest.upper())])
        words.append({"?": f"[{word}]", "*": f"[{word}...]", "+": f"{word}..."}.get(str(action.nargs), word))
    return " ".join(["%(prog)s", *words, "[options]"])


def _spare_the_collector() -> None:
    """Importing SciPy and numba makes many objects and no garbage, and searching them takes time."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _dispatch(arguments: list[str]) -> None:
    name, *rest = arguments or ["--help"]
    if name == "help" and rest:
        _dispatch([rest[0], "--help"])
    elif name in ("-h", "--help", "help"):
        print(_OVERVIEW.format(commands="\n".join(f"  {key:<12} {text}" for key, text in COMMANDS.items())))
    elif name == "--version":
        print(f"csimage {__version__}")
    elif name not in COMMANDS:
        hint = _nearest(name, list(COMMANDS)) or f"start with one of {', '.join(COMMANDS)}"
        if name.startswith("sample:") or os.path.isfile(name):  # noqa: PTH113 (pathlib raises on a long name)
            hint = f"did you mean `csimage reconstruct {name}`?"
        raise InputError(f"unknown command {name!r}: {hint}")
    else:
        parser = parser_for(name)
        try:
            import_module(f"csimage.cli.{name}").command(_parse(parser, rest))
        except InputError as error:
            raise InputError(_in_flags(str(error), parser)) from error


def _in_flags(message: str, parser: argparse.ArgumentParser) -> str:
    """The API's checks name a keyword, as in "max_iter must be"; here the user typed --max-iter."""
    flags = {action.dest: action.option_strings[-1] for action in parser._actions if action.option_strings}
    flags |= {flag.lstrip("-"): flag for flag in flags.values()}
    return re.sub(
        r"^\w+(?=(, [^,]+,| \([^)]+\))? must )", lambda match: flags.get(match[0], match[0]), message
    )


def _parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    # Intermixed parsing lets a list of files continue after a flag, but mistakes what follows "--".
    parse = parser.parse_known_args if "--" in arguments else parser.parse_known_intermixed_args
    args, extra = parse(arguments)
    flags = [word.partition("=")[0] for word in extra if word.startswith("-")]
    if flags:
        hint = _nearest(flags[0], list(parser._option_string_actions))
        parser.error(f"unknown option {flags[0]}" + (hint and f": {hint}"))
    if extra:
        parser.error(f"unexpected argument {extra[0]!r}{_place_for(extra[0], parser)}")
    return args


def _place_for(word: str, parser: argparse.ArgumentParser) -> str:
    """What a surplus argument was probably meant as."""
    if os.path.exists(word):  # noqa: PTH110
        return ": give one input" + ", or many to `csimage batch`" * parser.prog.endswith("reconstruct")
    return f": to write it, give -o {word}" if "." in word and "-o" in parser._option_string_actions else ""


def _nearest(word: str, known: Sequence[str]) -> str:
    from difflib import get_close_matches

    alike = [
        name for name in known if min(map(len, (name, word))) > 3 and name[: len(word)] == word[: len(name)]
    ]
    matches = alike or get_close_matches(word, known, 1, cutoff=0.7)
    return f"did you mean {matches[0]}?" if matches else ""
