"""Fill the gaps in a regularly timed series from its sparse spectrum.

Each series is fitted with a trend and as many sinusoids as stand out from its
noise. Gaps are empty cells, NaN or NA, and times that have no row. Measured
values are never changed. The error reported comes from hiding some of them and
filling those too.

examples:
  csimage signal tides.csv -o filled.csv --figure tides.png
  csimage signal log.csv --time date --columns temperature --missing=-999"""

import argparse
from typing import TYPE_CHECKING, Any

from csimage import checks
from csimage.cli import flags, outputs, printing, report
from csimage.cli.outputs import TABLE_SUFFIXES
from csimage.errors import InputError, message_of, prefixed

if TYPE_CHECKING:
    from csimage.sparse import FilledSeries
    from csimage.tables.timeline import Timeline

_TONES_SHOWN = 5


def declare(parser: argparse.ArgumentParser) -> None:
    group = flags.declare_table(parser, "the series to fill (default: every column of numbers)")
    text = "the times: numbers or dates, or `none` for evenly spaced rows (default: worked out)"
    group.add_argument("--time", metavar="COLUMN", help=text)
    add = parser.add_argument_group("method").add_argument
    add("--tones", type=flags.whole, metavar="N", help="use at most N sinusoids (default: up to 64)")
    text = "chooses the values hidden to estimate the error (default: 0)"
    add("--seed", type=flags.whole, default=0, metavar="N", help=text)
    add = outputs.declare(
        parser,
        output=f"write the table with its gaps filled: {', '.join(TABLE_SUFFIXES)}",
        figure="plot each series and its spectrum",
    ).add_argument
    add("--mark", action="store_true", help="add a column to -o for each series: 1 where filled, else 0")


def command(args: argparse.Namespace) -> None:
    from csimage.data.formats.table import write_table
    from csimage.sparse import fill_gaps
    from csimage.tables.series import read_series

    if args.tones is not None:
        checks.whole_number("--tones", args.tones)
    checks.whole_number("--seed", args.seed)
    outputs.check(args, inputs=[args.input], suffixes=TABLE_SUFFIXES)
    series = read_series(args.input, time=args.time, wanted=args.columns, missing=args.missing)
    fills, records, warnings = [], [], list(series.warnings)
    with printing.progress("Filling") as show:
        for done, (column, values) in enumerate(series.values.items()):
            show(done, len(series.values), column.name)
            try:
                fills.append(fill_gaps(values, args.tones, seed=args.seed))
            except InputError as error:
                raise InputError(prefixed(f"{column.name}: ", message_of(error))) from None
            records.append(_record(column.name, values, fills[-1], series.timeline))
            warnings += _doubts(records[-1])

    if args.output is not None:
        rows = series.filled_rows([fill.solution for fill in fills], mark=args.mark)
        write_table(args.output, series.header(mark=args.mark), rows)
    if args.figure is not None:
        from csimage.figures.output import save_figure
        from csimage.figures.series import MOST_SERIES, series_figure

        save_figure(series_figure(series, fills, title=args.input.name), args.figure)
        if len(fills) > MOST_SERIES:
            series.notes.append(
                f"the figure shows the first {MOST_SERIES} series: choose others with --columns"
            )

    times = series.timeline
    record = {
        "input": args.input,
        "time": [column.name for column in series.time],
        "length": len(times),
        "step": times.step,
        "unit": times.unit or None,
        "series": records,
        "notes": series.notes,
        "warnings": warnings,
    }
    if args.json:
        printing.print_json("signal", record | {"output": args.output, "figure": args.figure})
    else:
        _report(record)
    report.remarks((), warnings, quiet=True)
    outputs.tell(args, "add -o filled.csv for the table, or --figure filled.png to see it")


def _record(name: str, values: Any, fill: "FilledSeries", times: "Timeline") -> dict[str, Any]:
    import numpy as np

    tones = zip(fill.frequencies / times.step, fill.amplitudes, strict=True)
    return {
        "name": name,
        "filled": int(np.isnan(values).sum()),
        "tones": [{"frequency": f, "period": 1 / f, "amplitude": amplitude} for f, amplitude in tones],
        "noise": fill.noise,
        "error": fill.error,
        "linear_error": fill.linear_error,
        "outliers": len(fill.outliers),
    }


def _doubts(record: dict[str, Any]) -> list[str]:
    if record["filled"] and not record["tones"]:
        return [
            f"no sinusoid stands out in {record['name']}: its gaps follow only its trend and nearest values"
        ]
    if record["error"] is not None and record["error"] > 1.25 * record["linear_error"]:
        return [f"straight lines did better on hidden values of {record['name']}: its spectrum is not sparse"]
    return []


def _report(record: dict[str, Any]) -> None:
    from csimage.tables.timeline import duration

    unit = record["unit"] or ""
    spacing = f"in steps of {duration(record['step'], unit)}, from {' and '.join(record['time'])}"
    spacing = spacing if record["time"] else "taken as evenly spaced"
    printing.say(f"{record['input']}: {record['length']:,} times, {spacing}")
    for note in record["notes"]:
        printing.note(note)
    for each in record["series"]:
        share = f"filled {each['filled']:,} ({100 * each['filled'] / record['length']:.3g} %)"
        tones = each["tones"]
        printing.say()
        printing.say(
            f"{each['name']}: {share if each['filled'] else 'no gaps'}; "
            f"{len(tones) or 'no'} sinusoid{'s' * (len(tones) != 1)}; noise {each['noise']:.3g} RMS"
        )
        for tone in tones[:_TONES_SHOWN]:
            printing.say(f"  period {duration(tone['period'], unit)}, amplitude {tone['amplitude']:.3g}")
        if len(tones) > _TONES_SHOWN:
            printing.say(f"  and {len(tones) - _TONES_SHOWN} weaker")
        if each["outliers"]:
            printing.say(f"  {each['outliers']} outlying value(s) were kept, but left out of the fit")
        if each["error"] is not None:
            printing.say(
                f"  Error on hidden values: {each['error']:.3g} RMS "
                f"(straight lines across them: {each['linear_error']:.3g})"
            )
    printing.say()
