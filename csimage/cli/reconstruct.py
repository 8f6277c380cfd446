"""Make an image from undersampled k-space, beside plain zero filling (min-ℓ2).

K-space is reconstructed as acquired; with --mask or --accel it is undersampled
further and scored against all the data. An image is undersampled in simulation
and scored against the original.

examples:
  csimage reconstruct sample:brain --figure brain.png
  csimage reconstruct scan.h5 -o scan.nii.gz
  csimage reconstruct spokes.mat --trajectory golden --readouts-per-frame 21 --figure film.gif
  csimage reconstruct photo.png --mask lines --accel 3 --method tv -o out.npy"""

import argparse
import os

from csimage import data
from csimage.cli import flags, outputs, printing, report
from csimage.data.writing import check_output
from csimage.jobs import cluster, drawing, records
from csimage.jobs.running import FinishedJob, error_map_path, run


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=flags.INPUT_HELP)
    outputs.declare(
        parser,
        output=f"write the image: {', '.join(data.WRITABLE_SUFFIXES)}",
        figure="draw the k-space, the results and their errors",
        films=True,
    )
    flags.declare_job(parser)


def command(args: argparse.Namespace) -> None:
    job = flags.job(args)
    volume = job.reading.open(args.input)
    planes = len(job.reading.slices(len(volume))) * volume.depth
    outputs.check(args, inputs=job.files(volume), suffixes=data.WRITABLE_SUFFIXES)
    error_map = None
    if args.output is not None:
        check_output(args.output, planes, force=args.force)
        if job.estimate_error:
            error_map = error_map_path(args.output)
            outputs.check_beside(args, error_map, inputs=job.files(volume))
    drawing.check_film(args.figure, planes)

    label = "Slices" if len(job.joined(volume).volume) > 1 else "Iteration"
    with cluster.workers(args.scheduler, printing.remark) as workers, report.following(label) as callback:
        finished = run(args.input, job, volume, callback=callback, workers=workers)

    # Files come first: a reader of the report that leaves early must not cost the result.
    if args.output is not None:
        finished.save(args.output, force=args.force)
    if args.figure is not None:
        drawing.draw(finished, args.figure)

    record = records.record(finished)
    record["warnings"] += flags.ignored(args, [job.options.method])
    record["warnings"] += flags.idle(args, finished.shown_scan, has_mask=record["mask"] is not None)
    if args.output is not None and error_map is None and os.path.isfile(left := error_map_path(args.output)):  # noqa: PTH113
        record["warnings"].append(f"{left} is left from an earlier run, and is not this image's error")
    if args.json:
        files = {"output": args.output, "error_map": error_map, "figure": args.figure}
        printing.print_json("reconstruct", record | files)
    else:
        _tell(finished, record)
    report.remarks(record["notes"], record["warnings"], quiet=args.json)
    outputs.tell(args, "add -o image.npy for the image, or --figure figure.png to see it", beside=error_map)


def _tell(finished: FinishedJob, record: records.Record) -> None:
    printing.say(report.subject(finished.source, finished.volume, list(finished.by_slice)))
    printing.say(report.origin(finished.shown_scan, resampled=finished.job.resamples(finished.volume)))
    pattern = f"{record['mask']} mask, " if record["mask"] and not finished.is_full else ""
    printing.say(f"Sampling: {pattern}{report.sampling(record, is_full=finished.is_full)}")
    printing.say()
    compared = [finished.chosen] if record["method"] == "l2" else [finished.baseline, finished.chosen]
    report.figures_table(["method"], [records.figures(scored) for scored in compared])
    printing.say()
    if chosen := report.choices(record["choices"]):
        printing.say(f"Chosen for {record['method']}: {chosen}")
    if likely := record.get("estimated_error"):
        largest = f"{100 * likely['largest']:.2g}% of the peak"
        printing.say(f"Likely error: NRMSE about {likely['nrmse']:.2g}, and up to {largest} in places.")
        printing.say(likely["cannot_see"])
