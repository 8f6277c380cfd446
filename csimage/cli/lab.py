"""Run an experiment from the theory of sparse recovery, and draw it."""

import argparse
import inspect
from importlib import import_module
from pathlib import Path

from csimage import checks
from csimage.cli import flags, outputs, printing, report
from csimage.errors import InputError
from csimage.figures.lab import EXPERIMENTS


def declare(parser: argparse.ArgumentParser) -> None:
    listed = "\n".join(f"  {name:<17} {text}" for name, text in EXPERIMENTS.items())
    parser.description = f"{__doc__}\n\nexperiments:\n{listed}\n\nexample:\n  csimage lab sampling"
    # NAME is optional to argparse only, so that `command` can answer its absence with the list.
    parser.usage = "%(prog)s NAME [options]"
    parser.add_argument("name", metavar="NAME", nargs="?", help="one of the experiments above")
    add = parser.add_argument_group("experiment").add_argument
    add(
        "--seed", type=flags.whole, default=0, metavar="N", help="the seed of all that is random (default: 0)"
    )
    text = "problems to average at each point: phase-transition (default: 6), projection (3), pca-vs-cs (12)"
    add("--trials", type=flags.whole, metavar="N", help=text)
    outputs.declare(parser, figure="where to draw it, by default NAME.png")


def command(args: argparse.Namespace) -> None:
    from csimage.figures.output import save_figure

    if args.name is None:
        raise InputError(f"name an experiment: choose from {', '.join(EXPERIMENTS)}")
    name = checks.choice("experiment", args.name, EXPERIMENTS)
    seed = checks.whole_number("--seed", args.seed)
    args.figure = args.figure or Path(f"{name}.png")
    outputs.check(args)
    experiment = import_module(f"csimage.figures.lab.{name.replace('-', '_')}").experiment
    repeats = {}
    if (usual := inspect.signature(experiment).parameters.get("trials")) is not None:
        repeats["trials"] = checks.whole_number(
            "--trials", usual.default if args.trials is None else args.trials, 1
        )
    elif args.trials is not None:
        raise InputError(f"{name} shows a single problem: leave out --trials, and vary --seed")
    with report.announcing_compilation(), printing.progress(name) as show:
        outcome = experiment(seed, show, **repeats)
    save_figure(outcome.figure, args.figure)
    if args.json:
        asked = {"experiment": name, "seed": seed, "trials": repeats.get("trials")}
        printing.print_json("lab", asked | {"results": outcome.results, "figure": args.figure})
    else:
        for line in outcome.lines:
            printing.say(line)
    outputs.tell(args)
