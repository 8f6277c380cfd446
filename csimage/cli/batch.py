"""Reconstruct many files into one folder, with a summary.csv that lists each.

One bad file does not stop the rest. A rerun skips what is finished, and redoes
a result only if its input or the options have changed.

examples:
  csimage batch scans/ -o results
  csimage batch *.h5 -o results --format nii.gz --figures"""

import argparse
from collections import Counter
from pathlib import Path

from csimage import data
from csimage.cli import flags, outputs, printing, report
from csimage.errors import InputError
from csimage.figures.words import counted
from csimage.imaging.result import Progress
from csimage.imaging.uncertainty import BLIND_SPOT
from csimage.jobs import cluster, study
from csimage.jobs.items import find_items
from csimage.jobs.ledger import Item, Ledger

_FORMATS = [suffix[1:] for suffix in data.WRITABLE_SUFFIXES]


def declare(parser: argparse.ArgumentParser) -> None:
    text = "files, DICOM folders, or folders to search for either"
    parser.add_argument("inputs", metavar="INPUT", nargs="+", help=text)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=outputs.path, metavar="DIR", required=True, help="the folder for the results")
    add(
        "--format",
        type=lambda text: text.lower().removeprefix("."),
        choices=_FORMATS,
        default="npy",
        metavar="SUFFIX",
        help=f"the format of the images: {', '.join(_FORMATS)} (default: npy)",
    )
    add("--figures", action="store_true", help="also draw NAME.figure.png for each")
    add("--json", action="store_true", help="print one JSON object instead of the report")
    add("--force", action="store_true", help="redo everything, and replace other files (never an input)")
    flags.declare_job(parser)


def command(args: argparse.Namespace) -> None:
    job = flags.job(args)
    ledger = Ledger(args.output, f".{args.format}", figures=args.figures, force=args.force)
    items, passed_over = find_items(args.inputs, job, ledger)
    report.remarks((), flags.ignored(args, [job.options.method]), quiet=True)
    entries: list[study.Entry] = []

    with (
        cluster.workers(args.scheduler, printing.remark) as workers,
        report.announcing_compilation(),
        printing.progress("Files") as show,
    ):

        def tell(entry: study.Entry) -> None:
            entries.append(entry)
            _tell(entry, args)
            show(len(entries), len(items), now=True)

        def follow(item: Item, progress: Progress) -> None:
            share = f", {100 * progress.iteration // progress.total}%" if progress.total else ""
            show(len(entries), len(items), item.name + share)

        show(0, len(items))
        ordered = study.run(items, ledger, workers, on_entry=tell, on_progress=follow)

    counts = Counter(entry.status for entry in entries)
    if args.json:
        results = [entry.row() for entry in ordered]
        tally = {status: counts[status] for status in study.STATUSES}
        printing.print_json(
            "batch", {"output": args.output, "summary": ledger.summary, **tally, "results": results}
        )
    else:
        if passed_over:
            names = ", ".join(passed_over[:3]) + ", …" * (len(passed_over) > 3)
            printing.note(f"passed over {counted(len(passed_over), 'file')} of other kinds: {names}")
        if any(entry.record.get("simulated") for entry in entries):
            printing.note("results from images are simulations: their k-space was computed, not measured")
        if job.estimate_error:
            printing.say(BLIND_SPOT)
        tally_text = ", ".join(f"{counts[status]} {status}" for status in study.STATUSES if counts[status])
        printing.say(f"{tally_text}. Wrote {ledger.summary}")
    if counts["failed"]:
        printing.flush()
        raise InputError(f"{counts['failed']} of {len(items)} failed: {ledger.summary} gives each reason")


def _tell(entry: study.Entry, args: argparse.Namespace) -> None:
    if entry.status == "failed":
        named = entry.message.startswith(str(Path(entry.item.source)))
        printing.remark(f"failed   {entry.message if named else f'{entry.item.label}: {entry.message}'}")
        return
    if not args.json:
        psnr = entry.record["psnr"]
        details = [] if psnr is None else [f"PSNR {psnr:.2f} dB"]
        if likely := entry.record.get("estimated_error"):
            details.append(f"likely NRMSE {likely['nrmse']:.2g}")
        details += filter(None, [entry.message])
        target = args.output / entry.record["output"]
        printing.say(
            f"{entry.status:<8} {entry.item.label} → {target}" + f" ({'; '.join(details)})" * bool(details)
        )
        printing.flush()
    for line in entry.record["warnings"] if entry.status == "done" else ():
        printing.warn(f"{entry.item.label}: {line}")
