"""Try several masks with several methods on one slice or series: one table and one figure.

By default, regular against random sampling with l2, l1 and tv. K-space that is
already undersampled is compared as acquired, unless --mask or --accel is given.

examples:
  csimage compare sample:brain --figure compare.png
  csimage compare scan.mat --mask lines,poisson --method l2,l1,auto --accel 3"""

import argparse
from typing import Any

import numpy as np

from csimage import checks
from csimage.cli import flags, outputs, printing, report
from csimage.cli.outputs import TABLE_SUFFIXES
from csimage.errors import InputError, Remark
from csimage.figures.words import slices_text, title
from csimage.imaging.coupling import couple
from csimage.imaging.options import USED_BY, Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Progress
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume
from csimage.jobs import advice, drawing, records
from csimage.jobs.job import Job
from csimage.jobs.running import middle_group
from csimage.jobs.scoring import Scored

MASKS, METHODS = ("regular", "random"), ("l2", "l1", "tv")
_TABLE = ("mask", "acceleration", *records.FIGURES)


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=flags.INPUT_HELP)
    outputs.declare(
        parser,
        output=f"write the table: {', '.join(TABLE_SUFFIXES)}",
        figure="draw every result and its error",
        films=True,
    )
    flags.declare_sampling(parser, several=True)
    flags.declare_method(parser, several=True)
    flags.declare_reading(parser, slices="which slice, counting from 0 (default: the middle one)")


def command(args: argparse.Namespace) -> None:
    reading = flags.reading(args)
    methods = list(dict.fromkeys(args.method or METHODS))
    volume = reading.open(args.input)
    # Every method must see the same scan, so `auto` does not join planes of its own accord here.
    groups = couple(volume, Options(method="l2", couple=args.couple), reading.slices(len(volume)))
    if args.slice is not None and len(groups.volume) > 1:
        fact = f"compare works on one slice, not {len(groups.volume)}"
        raise InputError(Remark(fact, "give {} one number", option="slice"))
    group = middle_group(groups)
    slices = sorted(np.ravel(groups.members[group]).tolist())
    args.slice = slices_text(slices)
    drawing.check_film(args.figure, len(slices) * volume.depth)
    grid = [[_job(args, mask, method) for method in methods] for mask in _masks(args, groups.volume[group])]
    inputs = [path for jobs in grid for path in jobs[0].files(volume)]
    outputs.check(args, inputs=inputs, suffixes=TABLE_SUFFIXES)
    with report.announcing_compilation():
        sampled = [jobs[0].groups(volume) for jobs in grid]
        if len(sampled[0].volume) > 1:
            fact = "these frames have coil maps of their own, so they are not one series"
            raise InputError(Remark(fact, "pick one with {}", option="slice"))
        scans = [each.volume[0] for each in sampled]
        results = _solve(grid, scans, sampled[0].maps(0))

    rows = [
        _row(args.input, job, volume, scan, scored)
        for jobs, scan, row in zip(grid, scans, results, strict=True)
        for job, scored in zip(jobs, row, strict=True)
    ]
    if args.output is not None:
        from csimage.data.formats.table import write_table

        write_table(args.output, _TABLE, [[row[key] for key in _TABLE] for row in rows])
    if args.figure is not None:
        names = [row["mask"] for row in rows[:: len(methods)]]
        _draw(args, names, scans, results, volume, slices)

    if args.json:
        facts = {"input": args.input, "slice": slices[0], "simulated": scans[0].simulated, "results": rows}
        printing.print_json("compare", facts | {"output": args.output, "figure": args.figure})
    else:
        printing.say(report.subject(args.input, volume, slices))
        printing.say(report.origin(scans[0], resampled=grid[0][0].resamples(volume)))
        printing.say()
        report.figures_table(["mask", "method"], rows)
        printing.say()
    warnings = [*flags.ignored(args, methods), *_attributed(rows, "warnings")]
    report.remarks(_attributed(rows, "notes"), warnings, quiet=args.json)
    outputs.tell(args, "add --figure compare.png to see the results")


def _masks(args: argparse.Namespace, scan: Scan) -> list[str | None]:
    if args.mask:
        return list(dict.fromkeys(args.mask))
    if scan.trajectory is not None or args.trajectory or args.calibration_lines or args.partial_fourier:
        return [None]
    return [None] if not scan.is_full and args.acceleration is None else list(MASKS)


def _job(args: argparse.Namespace, mask: str | None, method: str) -> Job:
    """One cell of the table. It takes only the flags that apply to its mask and its method."""
    dropped = flags.unread(args, [checks.choice("method", method, USED_BY)])
    if flags.mask_file(mask) and not all(map(flags.mask_file, args.mask)):
        dropped += flags.PATTERN_OPTIONS
    changes = {"mask": mask, "method": method, **dict.fromkeys(dropped)}
    return flags.job(argparse.Namespace(**vars(args) | changes))


def _solve(grid: list[list[Job]], scans: list[Scan], maps: Any) -> list[list[Scored]]:
    total = len(grid) * len(grid[0])
    results: list[Scored] = []
    with printing.progress("Comparing") as show:
        for jobs, scan in zip(grid, scans, strict=True):
            for job in jobs:
                options = Options(**job.options.used())

                def follow(
                    progress: Progress, done: int = len(results), method: str = options.method
                ) -> None:
                    show(done, total, f"{method}, iteration {progress.iteration}")

                results.append(
                    Scored.against(scan, reconstruct_scan(scan, options, maps=maps, callback=follow))
                )
    return [results[start : start + len(grid[0])] for start in range(0, total, len(grid[0]))]


def _row(source: str, job: Job, volume: Volume, scan: Scan, scored: Scored) -> dict[str, Any]:
    kind = job.sampling_for(volume).trajectory
    is_thinned = job.sampling.readouts or job.sampling.acceleration
    notes = (*scored.result.notes, *advice.notes(job, scan, scored.scores))
    return {
        "mask": job.mask_name(volume) or kind or ("thinned" if is_thinned else "acquired"),
        **records.trajectory(scan, volume, kind),
        "acceleration": scan.acceleration,
        **records.figures(scored),
        **records.remarks(scored),
        "notes": list(notes),
        "arguments": records.arguments(source, job),
    }


def _draw(
    args: argparse.Namespace,
    names: list[str],
    scans: list[Scan],
    results: list[list[Scored]],
    volume: Volume,
    slices: list[int],
) -> None:
    from csimage.figures.comparison import Trial
    from csimage.figures.film import save_trials

    trials = [
        Trial(scan, [scored.result for scored in row], name)
        for name, scan, row in zip(names, scans, results, strict=True)
    ]
    heading = title(args.input, slices, len(volume))
    save_trials(trials, args.figure, title=heading, geometry=volume.geometry)


def _attributed(rows: list[dict[str, Any]], key: str) -> list[str]:
    """Each remark once, led by the mask and the method that it is about unless it is about several."""
    about: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        for line in row[key]:
            about.setdefault(line, []).append(row)
    lines = []
    for line, sources in about.items():
        shared = [
            sources[0][label]
            for label in ("mask", "method")
            if len({row[label] for row in sources}) == 1 < len({row[label] for row in rows})
        ]
        lines.append(f"{', '.join(shared)}: {line}" if shared else line)
    return lines
