"""Places for readouts whose file has none: spokes in a named order, or coordinates from another file."""

from dataclasses import replace
from itertools import product

import numpy as np

from csimage.data.detect import evidence
from csimage.data.detect.coordinates import find_coordinates, readout_axis
from csimage.data.detect.spokes import supply_spokes
from csimage.data.detect.trajectory import Trajectory
from csimage.data.raw.readouts import Readouts, image_numbers, occurrences, ranks
from csimage.data.request import Request
from csimage.errors import InputError, Remark

# Frames that repeat their angles correlate near 1, and others near 0.
_SAME_ANGLES = 0.5
# Noise and changing contrast skew the products of two frames by less; a turn of 6° by twice as much.
_SKEW = 0.07


def with_spokes(
    scan: Readouts,
    request: Request,
    shape: tuple[int, ...] | None,
    fov: tuple[float, ...] | None,
) -> tuple[Readouts, Trajectory]:
    """The scan with the spokes that `request` names, numbered by the line counter or else as measured."""
    image = scan.image.copy()
    length = int(image["samples"][0])
    if np.ptp(image["samples"]):
        fact = "its readouts differ in length, so they are not spokes"
        raise InputError(Remark(fact, "leave out {}", option="trajectory"))
    partitions, lines = image["start"][:, :2].T
    spokes = ranks(lines)
    if not spokes.any():
        spokes = occurrences(ranks(image_numbers(image), partitions, image["average"]))
    # The partition at the centre of k-space shows the angles best.
    in_run = partitions == partitions[np.abs(partitions).argmin()]
    for name in ("slice", "contrast", "set"):
        in_run &= image[name] == image[name][in_run][0]
    samples, frames = _spokes(scan, image, spokes, in_run), ranks(image["repetition"], image["phase"])
    in_second = in_run & (frames == 1)
    if request.trajectory == "golden" and len(np.unique(spokes[in_second])) == samples.shape[1]:
        # Each frame counts its spokes afresh, so only the samples can tell whether the angles run on.
        repeats = _are_alike(samples, _spokes(scan, image, spokes, in_second))
        spokes = spokes if repeats else spokes + frames * (spokes.max() + 1)
        scan = scan.noting(
            f"the golden angles were taken to {'repeat in' if repeats else 'run on through'} its frames"
        )
    runs = -(-(int(spokes.max()) + 1) // samples.shape[1])
    trajectory = supply_spokes(samples, request, frames=runs, shape=shape and shape[1:], fov=fov and fov[1:])
    if not evidence.all_cross_centre(evidence.normalised(samples), 1, 2, contrast=2):
        fact = "its readouts do not all cross the centre of k-space, as spokes would"
        scan = scan.warning(Remark(fact, "leave out {} if it is Cartesian", option="trajectory"))
    image["first_point"] = spokes * length
    points = trajectory.points.reshape(-1, length, 2)
    if image["reversed"].any():
        image["first_point"] += image["reversed"] * len(points) * length
        points = np.concatenate([points, points[:, ::-1]])
    # The file's directions say where x and y point, but not where the first spoke does.
    note = "the first spoke was taken along x, turning towards y: if not, the image is rotated or mirrored"
    scan = replace(scan, image=image, points=points.reshape(-1, 2).astype(np.float32))
    return scan.noting(note), trajectory


def _spokes(scan: Readouts, table: np.ndarray, spokes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """(coil, spoke, sample) values of the first of the chosen records at each spoke."""
    rows = np.flatnonzero(chosen)[np.sort(np.unique(spokes[chosen], return_index=True)[1])]
    values = np.nan_to_num(np.stack(list(scan.values(table[rows])), axis=1), posinf=0, neginf=0)
    values[:, table["reversed"][rows]] = values[:, table["reversed"][rows], ::-1]
    return values[:, np.argsort(spokes[rows])]


def _are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two frames' (coil, spoke, sample) values were measured at the same angles."""
    # Near the centre all spokes agree, so samples weigh by their distance from it.
    weights = np.sqrt(np.abs(np.arange(first.shape[2]) - np.abs(first).sum(axis=(0, 1)).argmax()))
    rows = (
        evidence.normalised(each * weights).swapaxes(0, 1).reshape(each.shape[1], -1)
        for each in (first, second)
    )
    ones, others = (each - each.mean(axis=0) for each in rows)
    products = (ones @ others.conj().T).real
    correlates = np.trace(products) > _SAME_ANGLES * np.linalg.norm(ones) * np.linalg.norm(others)
    # After a Fibonacci number of spokes the angles come close again, but lean to one side.
    return bool(
        correlates and np.linalg.norm(products - products.T) < _SKEW * np.linalg.norm(products + products.T)
    )


def with_coordinates(scan: Readouts, request: Request) -> tuple[Readouts, str]:
    """The scan with the coordinates in `request`, and the usual order of their columns.

    They may be those of every readout, of one image's or of one partition's.
    """
    image, images = scan.image.copy(), image_numbers(scan.image)
    length, found = int(image["samples"].max()), find_coordinates(request.coordinates, trusted=True)
    numberings = (
        ranks(image["source"]),
        occurrences(images),
        occurrences(ranks(images, image["start"][:, 0])),
    )
    for coordinates, numbers in product(found, numberings):
        values = coordinates.values
        if coordinates.column_major:
            values = np.moveaxis(values.T, 0, -1)
        values = np.moveaxis(values, readout_axis(values), -2)
        if values[..., 0].size == (numbers.max() + 1) * length and values.shape[-2] % length == 0:
            image["first_point"] = numbers * length
            points = values.reshape(-1, values.shape[-1]).astype(np.float32)
            return replace(scan, image=image, points=points), coordinates.axes
    held = "; ".join(each.described for each in found) or "not in that file"
    fact = f"the trajectory is {held}, but an image has {np.sum(images == 0)} readouts of {length} samples"
    raise InputError(Remark(fact, "give {} this scan's coordinates", option="trajectory"))
