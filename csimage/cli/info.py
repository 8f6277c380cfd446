"""Say what is in a file and how it would be read. No patient identifier is shown.

examples:
  csimage info scan.h5
  csimage info data.mat --var kspace --axes yxc --json"""

import argparse
from dataclasses import replace
from typing import Any

from csimage.checks import size_text
from csimage.cli import flags, outputs, printing, report
from csimage.errors import AmbiguousInputError, InputError, flag
from csimage.figures.words import counted
from csimage.imaging.volume import Geometry
from csimage.jobs import records
from csimage.jobs.reading import Reading


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=flags.INPUT_HELP)
    outputs.declare(parser)
    flags.declare_reading(parser, slices="the slice whose sampling is described (default: the middle one)")


def command(args: argparse.Namespace) -> None:
    reading = flags.reading(args)
    try:
        facts = _facts(args.input, reading)
    except AmbiguousInputError as question:
        if not question.choices:
            raise
        _tell_choices(args, reading, question)
        return
    if args.json:
        printing.print_json("info", {"input": args.input, **facts})
        report.remarks((), facts["warnings"], quiet=True)
    else:
        _tell(args.input, facts)


def _facts(source: str, reading: Reading) -> dict[str, Any]:
    volume = reading.open(source)
    slices = reading.slices(len(volume))
    index = slices[len(slices) // 2]
    scan = volume[index]
    return {
        "format": volume.format,
        **report.extent(volume),
        "image_shape": scan.image_shape,
        "stack": dict(volume.stack),
        "time_axis": volume.time_axis,
        "depth_axis": volume.depth_axis,
        "frame_time": volume.geometry and volume.geometry.frame_time,
        "readout": scan.readout,
        **records.trajectory(scan, volume),
        "files": len(volume.files),
        "spacing": _spacing(volume.geometry),
        "slice": index,
        "acceleration": scan.acceleration,
        "fully_sampled": scan.is_full,
        "noise_samples": 0 if scan.noise_samples is None else scan.noise_samples.shape[-1],
        "calibration": scan.calibration is not None,
        "details": dict(volume.details),
        "notes": scan.notes,
        "warnings": list(dict.fromkeys([*volume.warnings, *scan.warnings])),
    }


def _spacing(geometry: Geometry | None) -> tuple[float, ...] | None:
    if geometry is None or (geometry.affine is None and geometry.spacing == Geometry.spacing):
        return None
    return geometry.spacing


def _tell(source: str, facts: dict[str, Any]) -> None:
    is_image, many = facts["domain"] == "image", facts["slices"] > 1
    member = "frame" if facts["frames"] == facts["slices"] else "slice"
    axes = ", ".join(f"{name} {size}" for name, size in facts["stack"].items())
    lines = {
        "Format": facts["format"] + (f", {facts['files']} files" if facts["files"] > 1 else ""),
        "Holds": report.contents(facts),
        "Stacked as": list(facts["stack"]) != ["slice"] and axes,
        "Image size": facts["image_shape"][-2:] != facts["plane"]
        and f"{size_text(facts['image_shape'])}, cropped",
        "Spacing": facts["spacing"]
        and " × ".join(f"{mm:.4g}" for mm in facts["spacing"]) + " mm (slice, y, x)",
        "Sampling": not is_image
        and report.sampling(facts, is_full=facts["fully_sampled"]) + f" in {member} {facts['slice']}" * many,
        "Readouts": facts["readout"] and f"along {facts['readout']}",
        "Frame time": facts["frame_time"] and f"{facts['frame_time']:.4g} s",
        "Coupled along": " and ".join(filter(None, (facts["time_axis"], facts["depth_axis"]))),
        "Noise scan": facts["noise_samples"] and counted(facts["noise_samples"], "sample") + " a coil",
        "Calibration": facts["calibration"] and "measured apart",
        **{name[:1].upper() + name[1:]: value for name, value in facts["details"].items()},
    }
    printing.say(source)
    width = max(len(name) for name, value in lines.items() if value)
    for name, value in lines.items():
        if value:
            printing.say(f"  {name:<{width}}  {value}")
    report.remarks(facts["notes"], facts["warnings"], quiet=False)
    if is_image:
        printing.say("`csimage reconstruct` would undersample it in simulation and score the result.")
    else:
        printing.say("`csimage reconstruct` would reconstruct it as acquired.")


def _tell_choices(args: argparse.Namespace, reading: Reading, question: AmbiguousInputError) -> None:
    """Where the file can be read in several ways, listing them is the answer."""
    choices: dict[str, dict[str, Any]] = {}
    for choice in question.choices:
        try:
            answer: dict[str, Any] = {question.option: choice}
            choices[choice] = _facts(args.input, replace(reading, **answer))
        except InputError as error:
            choices[choice] = {"error": str(error)}
    if args.json:
        printing.print_json("info", {"input": args.input, "option": question.option, "alternatives": choices})
        return
    printing.say(str(question))
    printing.say()
    rows = [(choice, facts.get("error") or report.contents(facts)) for choice, facts in choices.items()]
    printing.table([flag(question.option), "would read"], rows, text_columns=2)
