"""Everything that a user's program can rely on, a fact to a line. Run it to print the list."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy

import csimage
from csimage.cli import app
from csimage.data.request import ReadingOptions
from csimage.imaging import metrics, options

# Users receive these without importing them.
RETURNED = {"Scores": metrics.Scores}
USER_MADE = {"L1", "TotalVariation"}


def arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            place = f" at {position}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({each.name}{default}){place}"


def facts_of(name, value):
    yield name
    if isinstance(value, tuple):
        yield from (f"{name} has {item}" for item in value)
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield from arguments(name, value)
    elif inspect.isclass(value) and not issubclass(value, Exception):
        is_record = dataclasses.is_dataclass(value)
        if not is_record or value.__name__ in USER_MADE:
            yield from arguments(name, value)
        fields = [field.name for field in dataclasses.fields(value)] if is_record else []
        for member in {*dir(value), *fields}:
            if not member.startswith("_"):
                found = getattr(value, member, None)
                yield from facts_of(f"{name}.{member}", found if inspect.isroutine(found) else None)


def python_facts():
    for name in csimage.__all__:
        value = getattr(csimage, name)
        for inner in value.__all__ if inspect.ismodule(value) else ():
            yield from facts_of(f"{name}.{inner}", getattr(value, inner))
        yield from facts_of(name, value)
    for field in dataclasses.fields(ReadingOptions):  # these arrive as **options
        yield from (f"{name}(options) has {field.name}" for name in ("load", "data.open_volume"))
    for name, value in {**RETURNED, "methods": options.METHODS, "solvers": options.SOLVERS}.items():
        yield from facts_of(name, value)


def flag_facts():
    for command in app.COMMANDS:
        for action in app.parser_for(command)._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"csimage {command} {flag}"
                yield from (f"csimage {command} {flag} {choice}" for choice in action.choices or ())


def keys_of(name, value):
    for item in value if isinstance(value, list) else ():
        yield from keys_of(f"{name}[]", item)
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield f"{name}.{key}"
        yield from keys_of(f"{name}.{key}", inner)


def json_facts():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        csimage.save("image.npy", csimage.data.sample("brain")[::4, ::4])
        spokes = csimage.trajectories.radial((16, 16), 9)
        numpy.savez("spokes.npz", k=spokes, data=csimage.simulate(numpy.eye(16), trajectory=spokes).kspace)
        rows = (f"{t},{'' if t % 7 == 3 else t % 4}" for t in range(64))
        Path("series.csv").write_text("\n".join(["t,v", *rows]))
        Path("table.csv").write_text("\n".join(f"{t % 2},{t},{t * t % 7},{t % 5}" for t in range(20)))
        for line in (
            "reconstruct image.npy --coils 4",
            "reconstruct image.npy --coils 4 --method l1",
            "reconstruct image.npy --method l1+tv --epsilon auto",
            "compare image.npy --mask random --method l2,l1",
            "reconstruct image.npy --trajectory golden --spokes 13 --estimate-error",
            "compare image.npy --trajectory golden --spokes 13 --method l2",
            "mask --trajectory spiral",
            "info spokes.npz",
            "mask random",
            "info image.npy",
            "batch image.npy -o out",
            "signal series.csv",
            "project table.csv --label 1",
        ):
            printed = io.StringIO()
            with contextlib.redirect_stdout(printed):
                assert app.main([*line.split(), "--json"]) == 0
            yield from keys_of(f"json {line.split()[0]}", json.loads(printed.getvalue()))


def surface():
    return {*python_facts(), *flag_facts(), *json_facts()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
