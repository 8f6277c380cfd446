"""A measurement as a table of readouts: what ISMRMRD, twix and Pulseq each fill in for the one assembler."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from csimage.data.raw.sizes import UNKNOWN, Space
from csimage.errors import InputError

# The counters that keep images apart, slowest first. Averages and segments do not.
COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
READOUT = np.dtype(
    [
        ("source", np.int64),  # where the format finds its samples
        ("first_point", np.int64),  # the row of its first sample in `Readouts.points`
        ("coils", np.int32),
        ("samples", np.int32),
        ("discard", np.int32, 2),  # samples to drop at the start and at the end, as stored
        ("reversed", bool),
        ("start", np.int32, 3),  # (z, y, x) of the first sample once turned round, from the centre of k-space
        ("position", np.float64, 3),  # the middle of its slice, in LPS millimetres
        ("directions", np.float32, (3, 3)),  # where z, y and x point; zero if unknown
        ("time", np.float64),  # in seconds; zero if unknown
        *((name, np.int32) for name in ("average", *COUNTERS)),
    ]
)
Fetch = Callable[[np.ndarray], Sequence[np.ndarray]]
_BATCH = 1024
_MOST_NOISE_READOUTS = 512


@dataclass(frozen=True, kw_only=True)
class Readouts:
    """A measurement, as tables of READOUT records in the order of acquisition.

    Attributes:
        calibration: every line that serves for coil maps, if any of them was flagged as only that.
        fetch: returns the (coil, sample) values of some records, given in the order of their table.
        encoded, recon: k-space and the image, as the header describes them.
        points: each sample's place in k-space, if the source says; else lines lie at their `start`.
            A format gives (x, y[, z]) in its own unit, and the assembler converts them.
        sequence: the Pulseq file that gave the points, which are then in cycles a metre.
        planned_lines: the first and last line that the protocol allows, from the centre, if it says.
        echo_times: in seconds, for each value of the counter "contrast", if known.
    """

    image: np.ndarray
    calibration: np.ndarray
    fetch: Fetch
    encoded: Space = UNKNOWN
    recon: Space = UNKNOWN
    points: np.ndarray | None = None
    sequence: Path | None = None
    noise_samples: np.ndarray | None = None
    planned_lines: tuple[int, ...] = ()
    echo_times: tuple[float, ...] = ()
    details: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def noting(self, *notes: str) -> "Readouts":
        return replace(self, notes=self.notes + notes)

    def warning(self, *warnings: str) -> "Readouts":
        return replace(self, warnings=self.warnings + warnings)

    def values(self, table: np.ndarray) -> Iterator[np.ndarray]:
        """Each record's (coil, sample) values as stored, fetched in batches to bound the memory."""
        for at in range(0, len(table), _BATCH):
            yield from self.fetch(table[at : at + _BATCH])


def refusal(kind: str) -> InputError:
    """The error for a kind of scan that would come out as a wrong image."""
    return InputError(f"it is {kind}, which cannot be reconstructed: use the scanner's own images")


def ranks(*columns: np.ndarray) -> np.ndarray:
    """For each row of the columns side by side, its place among the distinct rows, sorted."""
    rows = np.column_stack(columns)
    # Many times faster than np.unique along an axis.
    order, places = np.lexsort(rows.T[::-1]), np.zeros(len(rows), np.int64)
    places[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return places


def occurrences(labels: np.ndarray) -> np.ndarray:
    """How often each label has come up before."""
    order, counts = np.argsort(labels, kind="stable"), np.empty(len(labels), np.int32)
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts


def image_numbers(table: np.ndarray) -> np.ndarray:
    """The same number for the records of one image."""
    return ranks(*(table[name] for name in COUNTERS))


def line_numbers(table: np.ndarray) -> np.ndarray:
    """The same number for the records of one line of one image."""
    return ranks(*(table[name] for name in COUNTERS), table["start"][:, :2])


def kept_counts(table: np.ndarray) -> np.ndarray:
    """How many of each record's samples are not discarded."""
    return table["samples"] - table["discard"].sum(axis=1)


def kept_points(table: np.ndarray) -> np.ndarray:
    """The rows of `Readouts.points` that belong to some records, less the samples that they discard."""
    counts = kept_counts(table)
    firsts = table["first_point"] + table["discard"][:, 0]
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def mixes_directions(table: np.ndarray) -> bool:
    """Whether one image has lines read in both directions, as EPI has and bipolar echoes have not."""
    images = image_numbers(table)
    return bool(np.isin(images[table["reversed"]], images[~table["reversed"]]).any())


def _fill_gaps(table: np.ndarray, is_image: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """Which of the offered records are shaped like the image's, and measure a line that it lacks."""
    shapes, lines = ranks(table["coils"], table["samples"]), line_numbers(table)
    images = image_numbers(table)
    fits = np.isin(shapes, shapes[is_image]) & np.isin(images, images[is_image])
    return offered & fits & ~np.isin(lines, lines[is_image])


def lie_among(chosen: np.ndarray, is_image: np.ndarray) -> bool:
    """Whether the chosen records, of which there are some, come between the image's first and its last."""
    first, last = np.flatnonzero(is_image)[[0, -1]]
    return bool(chosen[first:last].sum() > 0.9 * chosen.sum())


def with_reference_lines(
    table: np.ndarray, is_image: np.ndarray, is_reference: np.ndarray, embedded: bool | None
) -> np.ndarray:
    """`is_image`, and the reference lines that were taken within the scan, since those are data too.

    Where the header does not say whether they were `embedded`, they must lie among the image's lines in time.
    """
    if embedded is False or not is_reference.any():
        return is_image
    added = _fill_gaps(table, is_image, is_reference)
    if embedded is None and not (np.array_equal(added, is_reference) and lie_among(added, is_image)):
        return is_image
    return is_image | added


def read_noise(table: np.ndarray, fetch: Fetch, coils: int, dwell_ratio: float) -> np.ndarray | None:
    """(coil, sample) noise, at the level of data whose dwell time is the noise scan's over `dwell_ratio`."""
    table = table[table["coils"] == coils][:_MOST_NOISE_READOUTS]
    if not len(table):
        return None
    noise = np.concatenate(fetch(table), axis=1)
    if noise.shape[1] <= coils or not np.isfinite(noise).all() or not noise.any():
        return None
    return noise * np.float32(np.sqrt(dwell_ratio) if 1e-3 < dwell_ratio < 1e3 else 1)


def left_out(kinds: Mapping[str, np.ndarray]) -> dict[str, str]:
    """A volume's detail that counts the readouts of each kind that is not image data."""
    counts = [f"{np.count_nonzero(flags)} {kind}" for kind, flags in kinds.items() if flags.any()]
    return {"other readouts": ", ".join(counts)} if counts else {}
