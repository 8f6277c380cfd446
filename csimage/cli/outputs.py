"""The flags that say where results go, and their checks, which run before any computing."""

import argparse
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from csimage.cli import printing
from csimage.errors import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def path(text: str) -> Path:
    """The type of a flag that names a file or a folder. Shells leave the ~ of --output=~/x alone."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib's raises on an unknown user)


def declare(
    parser: argparse.ArgumentParser,
    *,
    output: str | None = None,
    figure: str | None = None,
    films: bool = False,
) -> Any:
    """Add --json, and -o and --figure where their help is given, and return their group."""
    group = parser.add_argument_group("output")
    parser.set_defaults(output=None, figure=None, force=False, films=films)
    if output:
        group.add_argument("-o", "--output", type=path, metavar="OUT", help=output)
    if figure:
        text = f"{figure} (.png, .pdf or .svg{'; .gif films a series' * films})"
        group.add_argument("--figure", type=path, metavar="PNG", help=text)
    group.add_argument("--json", action="store_true", help="print one JSON object instead of the report")
    if output or figure:
        group.add_argument("--force", action="store_true", help="replace existing files (never an input)")
    return group


def check(args: argparse.Namespace, *, inputs: Iterable[Path] = (), suffixes: Collection[str] = ()) -> None:
    """Refuse an output that cannot or may not be written. `suffixes` are those that -o accepts."""
    from csimage.data.atomic import check_target

    protected = tuple(inputs)
    if args.output is not None:
        if suffixes and not args.output.name.lower().endswith(tuple(suffixes)):
            raise InputError(f"cannot write {args.output}: end its name in {', '.join(suffixes)}")
        check_target(args.output, force=args.force, inputs=protected)
    if args.figure is not None:
        from csimage.figures.output import figure_format

        figure_format(args.figure, films=getattr(args, "films", False))
        if args.output is not None and args.output.resolve() == args.figure.resolve():
            raise InputError(f"-o and --figure both name {args.figure}: give each its own file")
        check_target(args.figure, force=args.force, inputs=protected)


def check_beside(args: argparse.Namespace, file: Path, *, inputs: Iterable[Path]) -> None:
    """Likewise for a file that is written beside the output."""
    from csimage.data.atomic import check_target

    if args.figure is not None and file.resolve() == args.figure.resolve():
        raise InputError(f"{file} is written beside {args.output}: give --figure another name")
    check_target(file, force=args.force, inputs=inputs)


def tell(args: argparse.Namespace, hint: str = "", *, beside: Path | None = None) -> None:
    """End a report with the files written, or with `hint` on how to get one."""
    written = [str(file) for file in (args.output, beside, args.figure) if file is not None]
    if not args.json and (written or hint):
        printing.say(f"Wrote {' and '.join(written)}" if written else f"Nothing was saved: {hint}.")
