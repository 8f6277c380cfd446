"""Volumes from bare arrays, on the grid or off it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect import alignment, evidence, parts, readouts
from csimage.data.detect import variables as roles
from csimage.data.detect.blocks import ArrayVolume, Blocks
from csimage.data.detect.centring import find_centring
from csimage.data.detect.coordinates import Coordinates, find_coordinates
from csimage.data.detect.domain import NoTrajectoryError, Probe, find_domain
from csimage.data.detect.layout import Layout, find_layout
from csimage.data.detect.public_sets import doubts_of, known_axes
from csimage.data.faults import printable
from csimage.data.images import image_volume
from csimage.data.request import ReadingOptions, Request
from csimage.data.slicing import Block, has_full_readout, kspace_volume
from csimage.data.stored import Stored, in_memory
from csimage.errors import AmbiguousInputError, InputError, Remark
from csimage.imaging.volume import Volume


def from_variables(variables: Mapping[str, Stored], request: Request, format: str) -> Volume:
    """The volume in a file of named arrays. A file's only array may have an empty name."""
    variables = roles.with_parts_joined(variables, request.var)
    trajectories = find_trajectories(variables, request)
    name = _find_data(variables, trajectories, request)
    array, others = variables[name], {other: value for other, value in variables.items() if other != name}
    notes = array.notes
    if request.var is None and others:
        notes += (Remark(f"the data was taken from {printable(name)}", option="var"),)
    details = {"variable": printable(name)} if name else {}
    details["array"] = f"{size_text(array.shape)} {array.dtype.name}"
    stated, read_so = roles.stated_image(others)
    fitting = [coordinates for coordinates in trajectories if readouts.fits(coordinates, array)]
    if fitting or request.trajectory_file or is_spokes(array, request):
        coordinates = _one_trajectory(fitting or trajectories)
        if coordinates is not None and request.trajectory is None:
            notes += (
                Remark(
                    f"the trajectory was taken from {printable(coordinates.described)}", option="trajectory"
                ),
            )
        described = {"format": format, "details": details, "notes": notes + read_so}
        return readouts.from_samples(array, coordinates, request, stated, **described)
    domain, axes, warnings = request.domain, request.axes, tuple[str, ...]()
    if axes is None and domain != "image" and (known := known_axes(name, variables)):
        domain, axes = "kspace", known[1]
        notes += (Remark(f"it is laid out as in the {known[0]} data set", option="axes", value=axes),)
        warnings += doubts_of(array, *known)
    try:
        array, doubts = _unflattened(array, request)
        layout = find_layout(array, domain=domain, axes=axes, name=roles.leaf(name), hint=request.path.name)
    except NoTrajectoryError:
        if trajectories:
            raise readouts.misfit(trajectories[0], array) from None
        raise
    layout = replace(layout, notes=notes + layout.notes, warnings=warnings + doubts + layout.warnings)
    return from_layout(layout, others, request, format=format, details=details)


def find_trajectories(variables: Mapping[str, Stored], request: Request) -> list[Coordinates]:
    """Those that the user named, or else those among the variables."""
    if request.trajectory_file is None:
        looked_for = request.trajectory is None and request.domain != "image"
        named = {
            name: array for name, array in variables.items() if name != request.var or len(variables) == 1
        }
        is_alone = len(variables) == 1 and (request.domain or request.axes)
        return find_coordinates(named) if looked_for and not is_alone else []
    found = find_coordinates(request.coordinates, trusted=True)
    if not found:
        held = printable(", ".join(roles.describe(request.coordinates).values())) or "no array"
        fact = f"{request.trajectory_file} holds {held}, and no coordinates"
        cure = "give {} complex kx + i·ky, or real values around zero with an axis of 2 or 3"
        raise InputError(Remark(fact, cure, option="trajectory"))
    return found


def _one_trajectory(trajectories: list[Coordinates]) -> Coordinates | None:
    if any(not np.array_equal(other.values, trajectories[0].values) for other in trajectories[1:]):
        fact = (
            f"it has several trajectories ({printable('; '.join(each.described for each in trajectories))})"
        )
        raise InputError(
            Remark(fact, "save the right one by itself, and name it with {}", option="trajectory")
        )
    return trajectories[0] if trajectories else None


def _find_data(variables: Mapping[str, Stored], trajectories: list[Coordinates], request: Request) -> str:
    """The name of the data. Beside a trajectory, that is an array that fits it."""
    own = [] if request.trajectory_file else trajectories
    if request.trajectory is not None and len(variables) > 1:
        own = find_coordinates(variables)
    rest = {name: array for name, array in variables.items() if not any(name in each.names for each in own)}
    fitting = {
        name: array
        for name, array in rest.items()
        if any(readouts.fits(each, array) for each in trajectories)
    }
    if request.var is not None and rest:
        return roles.find_data(variables, request)
    if own and not fitting:
        weights = {math.prod(each.values.shape[:-1]) for each in own}
        rest = {
            name: array
            for name, array in rest.items()
            if array.size > 64
            and (
                array.dtype.kind == "c"
                or not (array.size in weights or roles.WEIGHTS_NAME.search(roles.leaf(name)))
            )
        }
        if not rest:
            fact = f"it is a trajectory ({printable(own[0].described)}), with no samples"
            raise InputError(
                Remark(fact, "open the file of samples, and name this one with {}", option="trajectory")
            )
    return roles.find_data(fitting or rest, request)


def is_spokes(array: Stored, request: Request) -> bool:
    """Whether the user named these samples' trajectory. For an image, the name asks for a simulation."""
    if request.trajectory is None or request.domain is not None:
        return request.trajectory is not None and request.domain == "kspace"
    samples = readouts.as_samples(array)[0]
    if samples.dtype.kind != "c" or len(samples.shape) < 2:
        return False
    try:
        return find_domain(Probe(samples))[0] == "kspace"
    except AmbiguousInputError:
        return True


def _unflattened(array: Stored, options: ReadingOptions) -> tuple[Stored, tuple[str, ...]]:
    """A long list of complex numbers, or of their two parts, as a plane; and any doubt about its order."""
    shape = array.long_shape
    is_list = (len(shape) == 1 and array.dtype.kind == "c") or (
        len(shape) == 2 and 2 in shape and array.dtype.kind in "if"
    )
    if not is_list or max(shape) < 256 or options.domain == "image":
        return array, ()
    values = readouts.as_samples(array)[0].take({})
    if array.dtype.kind != "c" and not parts.are_complex_parts(np.stack([values.real, values.imag])):
        return array, ()
    size = np.resize(options.size, 2).tolist() if options.size else None
    if size is None and (length := parts.row_length(values)):
        size = [len(values) // length, length]
    if size is None or math.prod(size) != len(values):
        fact = f"it is a list of {len(values)} complex numbers" + (
            f", not of {size_text(size)}" if size else ""
        )
        cure = "give the rows and columns of its plane with {}, or its trajectory if it is off the grid"
        raise (InputError if size else NoTrajectoryError)(Remark(fact, cure, option="size"))
    fact = f"a list of {len(values)} complex numbers was taken as {size_text(size)}, row by row"
    doubt = Remark(fact, "if it runs column by column, give {}", option="axes", value="xy")
    return in_memory(values.reshape(size)), () if options.axes else (doubt,)


def from_layout(
    layout: Layout, beside: Mapping[str, Stored], options: ReadingOptions, **described: Any
) -> Volume:
    """The volume in an array whose layout is settled. `described` sets attributes of the volume."""
    array, axes = layout.array, layout.axes
    blocks = Blocks(array.shape, axes, array.column_major, "stz" if layout.domain == "image" else "st")
    limits.check_plane((blocks.size("y"), blocks.size("x")), blocks.size("c"))
    described |= {
        "notes": layout.notes,
        "warnings": layout.warnings,
        "always_coupled": "t" in (options.axes or ""),
    }
    described["time_axis"] = "time" if "t" in axes else None
    if layout.domain == "kspace":
        return _kspace_volume(layout, blocks, beside, options, described)
    if "z" in axes:
        described |= {"depth_axis": "slice", "always_coupled": True}
    coils, plane = blocks.size("c"), (blocks.size("y"), blocks.size("x"))
    corner = [
        axis
        for axis, letter in zip((-2, -1), "yx", strict=True)
        if options.image_origin in ("corner", letter)
    ]

    def image(index: int) -> np.ndarray:
        values = blocks.take(array, index, "cyx")[slice(None) if coils > 1 else 0]
        return np.fft.fftshift(values, corner) if corner else values

    return ArrayVolume.of(image_volume(image, blocks.stack, plane, coils=coils, **described), blocks=blocks)


def _kspace_volume(
    layout: Layout,
    blocks: Blocks,
    beside: Mapping[str, Stored],
    options: ReadingOptions,
    described: dict[str, Any],
) -> Volume:
    if blocks.size("z") == 1:
        blocks = replace(blocks, axes=blocks.axes.replace("z", "c"))
    array, order = layout.array, "czyx" if "z" in blocks.axes else "cyx"
    grid = tuple(map(blocks.size, order[1:]))
    mask, notes = roles.find_mask(layout, beside)

    def measured(index: int) -> np.ndarray | None:
        return None if mask is None else np.broadcast_to(blocks.take(mask, index, order).any(axis=0), grid)

    sample = blocks.take(array, blocks.middle, order)[:: -(-blocks.size("c") // 4)]
    if (known := measured(blocks.middle)) is not None:
        sample = np.where(known, sample, 0)
    centring = find_centring(
        evidence.normalised(sample), len(grid), options.kspace_origin, options.image_origin
    )

    def read(index: int) -> Block:
        where = measured(index)
        kspace = centring.centred(blocks.take(array, index, order))
        return Block(kspace, None if where is None else centring.shifted(where))

    sampled = centring.shifted((sample != 0).any(axis=0) if known is None else known)
    # Unless its format says where the readout is, a series keeps its z, y and x as they are stored.
    is_series = described["always_coupled"] or (layout.axes_guessed and "t" in blocks.axes)
    split = len(grid) == 3 and has_full_readout(sampled) and not is_series
    described["notes"] += notes + centring.notes
    described["warnings"] += centring.warnings
    stack = blocks.stack if blocks.order else {}
    volume: Volume = kspace_volume(read, stack, (blocks.size("c"), *sampled.shape), split=split, **described)
    volume = ArrayVolume.of(volume, blocks=blocks, centring=centring)
    if options.calibration is None and blocks.size("c") > 1:
        references = [name for name, other in beside.items() if _is_reference(name, other, array, blocks)]
        if len(references) == 1:
            return alignment.with_reference(volume, beside[references[0]], printable(references[0]))
    return volume


def _is_reference(name: str, array: Stored, data: Stored, blocks: Blocks) -> bool:
    """Whether an array beside the data is named or shaped as a reference scan, and peaks as k-space does."""
    named = roles.CALIBRATION_NAME.search(roles.leaf(name)) and array.dtype.kind == "c"
    reference = (
        alignment.aligned(array, blocks, smaller=True)
        if named or roles.could_be_reference(array, data)
        else None
    )
    if reference is None or roles.MAPS_NAME.search(roles.leaf(name)):
        return False
    values = evidence.normalised(blocks.take(reference, blocks.middle, "czyx"))
    return evidence.sharpness(values, 2) + evidence.sharpness(values, 3) > 0
