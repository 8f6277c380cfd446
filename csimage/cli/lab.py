"""Run an experiment from the theory of sparse recovery, and draw it."""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from csimage import checks
from csimage.cli import flags, outputs, printing, report
from csimage.errors import InputError
from csimage.figures.lab import EXPERIMENTS

_MATRIX_NAME = re.compile(r"^(a|phi|matrix)$", re.IGNORECASE)
_NOT_FOR = {
    "trials": "{} shows a single problem: leave out --trials, and vary --seed",
    "matrix": "{} makes its own matrices: leave out --matrix, or run guarantee",
    "sparsity": "{} chooses its own sparsities: leave out --sparsity, or run guarantee",
    "support": "{} chooses its own supports: leave out --support, or run guarantee",
}


def declare(parser: argparse.ArgumentParser) -> None:
    listed = "\n".join(f"  {name:<17} {text}" for name, text in EXPERIMENTS.items())
    examples = "  csimage lab sampling\n  csimage lab guarantee --matrix A.npy --sparsity 3"
    parser.description = f"{__doc__}\n\nexperiments:\n{listed}\n\nexamples:\n{examples}"
    # NAME is optional to argparse only, so that `command` can answer its absence with the list.
    parser.usage = "%(prog)s NAME [options]"
    parser.add_argument("name", metavar="NAME", nargs="?", help="one of the experiments above")
    add = parser.add_argument_group("experiment").add_argument
    add(
        "--seed", type=flags.whole, default=0, metavar="N", help="the seed of all that is random (default: 0)"
    )
    text = "problems to average at each point (default: from 3 to 12, by the experiment)"
    add("--trials", type=flags.whole, metavar="N", help=text)
    add = parser.add_argument_group("guarantee").add_argument
    text = "a row for each measurement, as .npy, .npz, .mat or .csv (default: a small Gaussian matrix)"
    add("--matrix", type=outputs.path, metavar="FILE", help=text)
    add("--sparsity", type=flags.whole, metavar="S", help="the number of non-zeros to recover (default: 2)")
    add(
        "--support",
        type=_indices,
        metavar="I,J",
        help="instead, the places of the non-zeros, counting from 0",
    )
    outputs.declare(parser, figure="where to draw it, by default NAME.png")


def _indices(text: str) -> list[int]:
    return [flags.whole(each) for each in text.split(",")]


def _read_matrix(file: Path) -> tuple[Any, tuple[str, ...]]:
    """The matrix in a file, and what was assumed in reading it."""
    from csimage.data.faults import reading
    from csimage.data.opening import companion_array

    stored = companion_array(file, _MATRIX_NAME, "matrix").squeezed()
    if len(stored.shape) != 2:
        raise InputError(
            f"{file} holds an array of {checks.size_text(stored.shape)}: give a matrix, with two axes"
        )
    with reading(file):
        return stored.take({}), stored.notes


def command(args: argparse.Namespace) -> None:
    from csimage.figures.output import save_figure

    if args.name is None:
        raise InputError(f"name an experiment: choose from {', '.join(EXPERIMENTS)}")
    name = checks.choice("experiment", args.name, EXPERIMENTS)
    seed = checks.whole_number("--seed", args.seed)
    experiment = import_module(f"csimage.figures.lab.{name.replace('-', '_')}").experiment
    parameters = inspect.signature(experiment).parameters
    given = {option: getattr(args, option) for option in _NOT_FOR if getattr(args, option) is not None}
    for option in sorted(given.keys() - parameters.keys()):
        raise InputError(_NOT_FOR[option].format(name))
    if "trials" in parameters:
        given["trials"] = checks.whole_number(
            "--trials", given.get("trials", parameters["trials"].default), 1
        )
    args.figure = args.figure or Path(f"{name}.png")
    outputs.check(args, inputs=[args.matrix] if args.matrix else [])
    notes: tuple[str, ...] = ()
    if args.matrix:
        given["matrix"], notes = _read_matrix(args.matrix)
    with report.announcing_compilation(), printing.progress(name) as show:
        findings = experiment(seed, show, **given)
    save_figure(findings.figure, args.figure)
    if args.json:
        asked = {"experiment": name, "seed": seed, "trials": given.get("trials"), "notes": notes}
        printing.print_json("lab", asked | {"results": findings.results, "figure": args.figure})
    else:
        for line in [*findings.lines, *(f"Note: {note}" for note in notes)]:
            printing.say(line)
    outputs.tell(args)
