"""Reduce the rows of a table to a few coordinates, by PCA or random projection.

Each row is a sample and each column of numbers a feature. PCA keeps the most
variance; a random projection keeps distances, and never looks at the data.

examples:
  csimage project seeds.txt --label 8 --figure seeds.png
  csimage project genes.csv --label tissue --method random -k 200 -o small.csv"""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage import checks, reduction
from csimage.cli import flags, outputs, printing, report
from csimage.cli.outputs import TABLE_SUFFIXES
from csimage.errors import InputError
from csimage.figures.words import counted
from csimage.reduction.random_projection import KINDS

if TYPE_CHECKING:
    from csimage.tables.features import Features

METHODS = ("pca", "random")
_MOST_COMPARED = 2000  # rows whose distances are all measured
_MOST_LISTED = 20


def declare(parser: argparse.ArgumentParser) -> None:
    text = "the features, as in a,b or 2-5 (default: every column of numbers)"
    add = flags.declare_table(parser, text).add_argument
    add("--ignore", action="append", default=[], metavar="A,B", help="columns that are not features")
    add(
        "--label", metavar="COLUMN", help="what to colour by, or `none` (default: a column of repeated words)"
    )
    add = parser.add_argument_group("method").add_argument
    add("--method", type=str.lower, default="pca", metavar="M", help="pca (the default) or random")
    text = "how many coordinates to keep (default: 2); for pca also a share of the variance, such as 0.95"
    add("-k", "--components", type=flags.number, metavar="K", help=text)
    add(
        "--standardize",
        action="store_true",
        help="first scale each feature to variance 1, as mixed units need",
    )
    add(
        "--kind",
        metavar="KIND",
        help=f"the kind of random projection: {', '.join(KINDS)} (default: gaussian)",
    )
    add(
        "--seed",
        type=flags.whole,
        default=0,
        metavar="N",
        help="the seed of the random projection (default: 0)",
    )
    outputs.declare(
        parser,
        output=f"write the coordinates, then the columns that are not features: {', '.join(TABLE_SUFFIXES)}",
        figure="plot the first two coordinates by label",
    )


def command(args: argparse.Namespace) -> None:
    from csimage.data.formats.table import write_table
    from csimage.tables.features import read_features

    if checks.choice("method", args.method, METHODS) == "pca" and args.kind is not None:
        raise InputError("--kind is for random projections: add --method random")
    outputs.check(args, inputs=[args.input], suffixes=TABLE_SUFFIXES)
    features = read_features(
        args.input, label=args.label, wanted=args.columns, ignored=args.ignore, missing=args.missing
    )
    points = _standardized(features.points) if args.standardize else features.points
    reduced, facts = _principal(points, features, args) if args.method == "pca" else _random(points, args)
    names = [f"{'pc' if args.method == 'pca' else 'rp'}{number + 1}" for number in range(reduced.shape[1])]

    if args.output is not None:
        carried = [column for column in (features.label, *features.others) if column is not None]
        cells = zip(_spread(reduced, features.complete), *(column.cells for column in carried), strict=True)
        write_table(args.output, names + [c.name for c in carried], ([*row, *rest] for row, *rest in cells))
    if args.figure is not None:
        from csimage.figures.output import save_figure
        from csimage.figures.projection import projection_figure

        shares = facts["explained_variance_ratio"]
        save_figure(projection_figure(features, points, reduced, shares, title=args.input.name), args.figure)

    record = {
        "input": args.input,
        "rows": len(points),
        "features": [column.name for column in features.columns],
        "method": args.method,
        "components": len(names),
        "standardize": args.standardize,
        **facts,
        "label": features.label and features.label.name,
        "groups": [
            {"label": label, "rows": len(rows), "center": reduced[rows].mean(axis=0)}
            for label, rows in features.groups().items()
        ],
        "notes": features.notes,
        "warnings": features.warnings,
    }
    if args.json:
        printing.print_json("project", record | {"output": args.output, "figure": args.figure})
    else:
        _report(record, names)
    report.remarks((), features.warnings, quiet=True)
    outputs.tell(args, "add --figure plot.png to see it, or -o reduced.csv for the coordinates")


def _standardized(points: np.ndarray) -> np.ndarray:
    varies = np.ptp(points, axis=0) > 0
    return (points - points.mean(axis=0)) / np.where(varies, points.std(axis=0, ddof=1), np.inf)


def _count(args: argparse.Namespace, default: int) -> Any:
    if args.components is None:
        return default
    if args.method == "pca" and 0 < args.components < 1:
        return args.components
    return checks.whole_number(
        "-k", int(args.components) if args.components.is_integer() else args.components, 1
    )


def _principal(
    points: np.ndarray, features: "Features", args: argparse.Namespace
) -> tuple[np.ndarray, dict[str, Any]]:
    pca = reduction.PCA(_count(args, min(2, *points.shape))).fit(points)
    variances = points.var(axis=0)
    if len(variances) > 2 and variances.max() > 0.9 * variances.sum():
        name, share = features.columns[variances.argmax()].name, 100 * variances.max() / variances.sum()
        features.notes.append(
            f"{name} alone has {share:.1f} % of the variance: if the columns' units differ, add --standardize"
        )
    facts = {"explained_variance_ratio": pca.explained_variance_ratio_, "loadings": pca.components_}
    return pca.transform(points), facts | {"kind": None, "seed": None, "distortion": None}


def _random(points: np.ndarray, args: argparse.Namespace) -> tuple[np.ndarray, dict[str, Any]]:
    count = _count(args, min(2, points.shape[1]))
    if count > points.shape[1]:
        raise InputError(f"{count} coordinates are no reduction of {points.shape[1]} features: lower -k")
    projection = reduction.RandomProjection(count, args.kind or "gaussian", seed=args.seed)
    reduced = projection.fit_transform(points)
    some = np.random.default_rng(0).permutation(len(points))[:_MOST_COMPARED]
    facts = {
        "kind": projection.kind,
        "seed": args.seed,
        "distortion": reduction.distortion(points[some], reduced[some]),
    }
    return reduced, {"explained_variance_ratio": None, "loadings": None} | facts


def _spread(reduced: np.ndarray, complete: np.ndarray) -> Iterator[list[Any]]:
    """A row for each of the table's, empty where that one was left out."""
    rows = iter(reduced.tolist())
    return (next(rows) if kept else [None] * reduced.shape[1] for kept in complete)


def _report(record: dict[str, Any], names: list[str]) -> None:
    how = "PCA" if record["method"] == "pca" else f"a {record['kind']} random projection"
    what = counted(len(record["features"]), "standardized " * record["standardize"] + "feature")
    printing.say(f"{record['input']}: {record['rows']:,} rows of {what}, reduced to {len(names)} by {how}")
    for note in record["notes"]:
        printing.note(note)
    printing.say()
    if record["method"] == "pca":
        shares = 100 * record["explained_variance_ratio"]
        largest = (record["features"][at] for at in np.abs(record["loadings"]).argmax(axis=1))
        percents = ([f"{share:.1f} %" for share in column] for column in (shares, shares.cumsum()))
        _table(
            ("component", "led by", "variance", "in all"),
            list(zip(names, largest, *percents, strict=True)),
            2,
        )
    else:
        among = f" among {_MOST_COMPARED:,} of the rows" * (record["rows"] > _MOST_COMPARED)
        printing.say(f"Squared distances{among} changed by up to {100 * record['distortion']:.0f} %.")
        safe = reduction.jl_dimension(record["rows"], 0.5)
        printing.say(f"For any {record['rows']:,} points, {safe} coordinates can keep that within 50 %.")
    if record["groups"]:
        printing.say()
        rows = [(g["label"], g["rows"], *(f"{x:.3g}" for x in g["center"][:2])) for g in record["groups"]]
        printing.say(f"{counted(len(rows), 'group')} by {record['label']}:")
        _table(("label", "rows", *(f"mean {name}" for name in names[:2])), rows, 1)
    printing.say()


def _table(header: tuple[str, ...], rows: list[Any], text_columns: int) -> None:
    printing.table(header, rows[:_MOST_LISTED], text_columns=text_columns)
    if len(rows) > _MOST_LISTED:
        printing.say(f"and {len(rows) - _MOST_LISTED:,} more, which --json lists")
