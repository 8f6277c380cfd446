"""A table as points to reduce: a row of numbers for each sample, and perhaps a label."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csimage.data.formats.table import read_table
from csimage.errors import InputError, Remark
from csimage.tables.columns import Column, columns_of, find, find_all, listing, placeholder_warnings

MOST_GROUPS = 20
_LARGEST = 1e140


@dataclass(frozen=True, eq=False)
class Features:
    """The complete rows of a table's numeric columns.

    Attributes:
        points: (complete rows, columns).
        complete: for each of the table's rows, whether it is among the points.
        others: the columns that are neither features nor the label.
    """

    points: np.ndarray
    columns: list[Column]
    complete: np.ndarray
    label: Column | None
    others: list[Column]
    notes: list[str]
    warnings: list[str]

    def groups(self) -> dict[str, np.ndarray]:
        """Which points have each label; empty if there is no label, or it is a quantity."""
        label = self.label
        if label is None or (label.is_numeric and len(set(label.cells)) > MOST_GROUPS):
            return {}
        members: dict[tuple[int, float, str], list[int]] = {}
        for point, row in enumerate(np.flatnonzero(self.complete).tolist()):
            cell, number = label.cells[row], float(label.numbers[row])
            key = (0, number, f"{number:.15g}") if np.isfinite(number) else (1 + (not cell), 0.0, cell)
            members.setdefault(key, []).append(point)
        return {key[2] or "(no label)": np.array(members[key]) for key in sorted(members)}


def read_features(
    path: Path,
    *,
    label: str | None = None,
    wanted: Sequence[str] = (),
    ignored: Sequence[str] = (),
    missing: Sequence[str] = (),
) -> Features:
    """Read the `wanted` columns, or else all that hold measurements. An unnamed label is guessed."""
    table = read_table(path)
    columns, notes = columns_of(table, missing), list(table.notes)
    named, unwanted = find_all(columns, wanted), find_all(columns, ignored)
    if label is None:
        spare = [column for column in columns if column not in named + unwanted]
        labels = next((column for column in spare if not column.is_numeric and _has_groups(column)), None)
        if labels is not None:
            notes.append(Remark(f"{labels.name} was taken as the label", "{} names another", option="label"))
    else:
        labels = None if label.lower() == "none" else find(columns, label)

    excluded = {labels, *unwanted}
    used = [column for column in named or columns if column not in excluded]
    if not named:
        for reason, unfit in (
            ("not numbers", lambda column: not column.is_numeric),
            ("mostly empty", lambda column: column.filled.mean() < 0.5),
            ("row numbers", lambda column: column.place == 0 and column.counts_rows),
        ):
            if left := list(filter(unfit, used)):
                notes.append(f"left out as {reason}: {listing(left)}")
                used = [column for column in used if not unfit(column)]
    if not used:
        raise InputError(f"{path} has no column of numbers to reduce: give a table with one row a sample")

    points = np.column_stack([column.values() for column in used])
    complete = ~np.isnan(points).any(axis=1)
    if not complete.all():
        emptiest = used[int(np.isnan(points).sum(axis=0).argmax())].name
        if complete.sum() < 2:
            fact = f"under two rows have every value, and {emptiest} has the fewest"
            raise InputError(Remark(fact, "leave out that column or others with {}", option="ignore"))
        notes.append(
            f"left out {np.count_nonzero(~complete)} row(s) with missing values, most of them in {emptiest}"
        )
    if (largest := np.abs(points[complete]).max(axis=0)).max() > _LARGEST:
        raise InputError(
            f"{used[largest.argmax()].name} reaches {largest.max():g}, too large to square: rescale it"
        )
    if not np.ptp(points[complete], axis=0).any():
        raise InputError(f"{path} has no two rows that differ, so there is nothing to reduce: give more rows")
    if not named and (labels is None or not _has_groups(labels)):
        last = used[-1]
        if last is columns[-1] and _has_groups(last) and not _has_groups(used[len(used) // 2]):
            fact = f"{last.name} has few distinct values"
            notes.append(Remark(fact, "if it is the label, add {}", option="label", value=last.place + 1))
    taken = {labels, *used}
    others = [column for column in columns if column not in taken]
    return Features(points[complete], used, complete, labels, others, notes, placeholder_warnings(used))


def _has_groups(column: Column) -> bool:
    numbers = column.numbers[column.filled]
    counts = Counter(filter(None, column.cells) if np.isnan(numbers).any() else numbers.tolist())
    return 2 <= len(counts) <= min(MOST_GROUPS, counts.total() // 2)
