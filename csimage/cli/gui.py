"""Open the window: change the sampling, and watch the results side by side."""

import argparse


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        nargs="?",
        help="a file, a DICOM folder or sample:NAME (default: sample:brain)",
    )


def command(args: argparse.Namespace) -> None:
    from csimage.gui import launch

    raise SystemExit(launch(args.input))
