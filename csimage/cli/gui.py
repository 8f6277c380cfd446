"""Open the window: change the sampling, and watch the results side by side."""

import argparse

from csimage.cli import flags


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        nargs="?",
        help="a file, a DICOM folder or sample:NAME (default: sample:brain)",
    )
    flags.declare_reading(parser, omit=("slice",))
    parser.set_defaults(slice=None)  # the window has a slider for that


def command(args: argparse.Namespace) -> None:
    from csimage.gui import launch

    raise SystemExit(launch(args.input, **flags.reading(args).given()))
