"""Siemens raw data (twix, meas.dat) from VB, VD, VE and XA."""

from dataclasses import replace

import numpy as np

from csimage.data import geometry
from csimage.data.formats.twix_file import Measurement, Protocol, flagged, measurements
from csimage.data.raw import line_order, readouts
from csimage.data.raw.readouts import COUNTERS, READOUT, Readouts
from csimage.data.request import Request, pick
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Geometry, Volume

_AUXILIARY = (
    *("RTFEEDBACK", "HPFEEDBACK", "PHASCOR", "REFPHASESTABSCAN", "PHASESTABSCAN", "NOISEADJSCAN"),
    *("RETRO_DUMMYSCAN", "noname60"),
)
_COUNTERS = dict(zip(COUNTERS, ("Rep", "Set", "Phs", "Eco", "Sli"), strict=True))
_TRAJECTORIES = {2: "radial", 4: "spiral", 8: "BLADE"}
_FACTS = (
    ("field strength", "flMagneticFieldStrength", 1, "T"),
    ("TR", "alTR[0]", 1e-3, "ms"),
    ("TE", "alTE[0]", 1e-3, "ms"),
)


def read(request: Request) -> Volume:
    found = measurements(request.path.absolute())
    described = {str(n): "the last" if n == len(found) else "earlier" for n in range(1, len(found) + 1)}
    chosen = int(pick("series", request.series or str(len(found)), described, "measurements"))
    note = Remark(f"measurement {chosen} of {len(found)} was read", option="series")
    notes: tuple[str, ...] = (note,) if len(found) > 1 else ()
    measurement = found[chosen - 1]
    protocol = measurement.protocol()
    heads, offsets = measurement.heads()
    table = _table(heads, offsets)
    is_signal = ~flagged(heads, *_AUXILIARY)
    is_both = is_signal & flagged(heads, "PATREFANDIMASCAN")
    is_apart = is_signal & flagged(heads, "PATREFSCAN") & ~is_both
    is_image = is_signal & ~is_apart
    if not is_image.any():
        raise InputError("it holds only noise or adjustment readouts, and no image: give the scan itself")
    image, first = table[is_image], heads[is_image][0]
    if readouts.mixes_directions(image):
        raise readouts.refusal("an EPI scan (its lines are read in both directions)")
    scan = Readouts(
        image=image,
        calibration=table[(is_apart | is_both) & is_apart.any()],
        fetch=measurement.fetch,
        grid=(),
        crop=(),
        noise_samples=_noise(found[:chosen], heads, table, protocol, int(image["coils"][0])),
    )
    where, details = None, {"software": "VB" if measurement.is_vb else "VD, VE or XA"}
    if _describes(protocol, image):
        _check_supported(protocol)
        line_order.check_not_radial(scan)
        scan, where = _sized_by_protocol(scan, protocol)
        for name, key, scale, unit in _FACTS:
            if value := protocol.number(key):
                details[name] = f"{value * scale:.4g} {unit}"
    else:
        scan, guesses = line_order.sized_by_data(_uncentred(scan, heads, is_image, is_apart | is_both))
        notes += (
            "its protocol does not describe the data, as with Pulseq, so sizes come from the data",
            *guesses,
        )
    slices, centres = readouts.in_spatial_order(scan.image, _normal(first["SliceData"]["Quaternion"]))
    step = geometry.even_step(centres)
    if where is not None and step is not None and scan.grid[0] == 1:
        where = Geometry(spacing=(float(np.linalg.norm(step)), *where.spacing[1:]))
    return readouts.readout_volume(
        scan, slices, notes, format="Siemens twix", geometry=where, details=details
    )


def _table(heads: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    table = np.zeros(len(heads), READOUT)
    table["source"], table["coils"], table["samples"] = offsets, heads["UsedChannels"], heads["SamplesInScan"]
    table["discard"] = np.column_stack([heads["CutOff"]["Pre"], heads["CutOff"]["Post"]])
    table["reversed"] = flagged(heads, "REFLECT")
    table["position"] = np.column_stack(
        [heads["SliceData"]["SlicePos"][name] for name in ("Sag", "Cor", "Tra")]
    )
    counters = heads["Counter"]
    for name, counter in _COUNTERS.items():
        table[name] = counters[counter]
    # Sequences use the free counters for flow or diffusion encodings, which must not be averaged.
    free = np.column_stack([counters[name] for name in ("Set", "Ida", "Idb", "Idc", "Idd", "Ide")])
    table["set"] = np.unique(free, axis=0, return_inverse=True)[1].ravel()
    table["start"][:, :2] = _steps(heads) - np.column_stack([heads["CenterPar"], heads["CenterLin"]])
    table["start"][:, 2] = -np.where(heads["CenterCol"] > 0, heads["CenterCol"], table["samples"] // 2)
    return table


def _steps(heads: np.ndarray) -> np.ndarray:
    return np.column_stack([heads["Counter"]["Par"], heads["Counter"]["Lin"]]).astype(np.int32)


def _uncentred(scan: Readouts, heads: np.ndarray, is_image: np.ndarray, is_reference: np.ndarray) -> Readouts:
    """The readouts at their bare counters, since the centres in their headers come from the protocol."""
    image, calibration = scan.image.copy(), scan.calibration.copy()
    for table, chosen in ((image, is_image), (calibration, is_reference & bool(len(calibration)))):
        table["start"] = np.column_stack([_steps(heads[chosen]), -(table["samples"] // 2)])
    return replace(scan, image=image, calibration=calibration)


def _noise(
    found: list[Measurement], heads: np.ndarray, table: np.ndarray, protocol: Protocol, coils: int
) -> np.ndarray | None:
    """The scan's own noise readouts; else those of the adjustment before it, where VD and later keep them."""
    own = readouts.read_noise(table[flagged(heads, "NOISEADJSCAN")], found[-1].fetch, coils, 1.0)
    if own is not None or len(found) < 2:
        return own
    earlier, offsets = found[-2].heads()
    is_noise = flagged(earlier, "NOISEADJSCAN")
    dwells = [each.number("sRXSPEC.alDwellTime[0]") for each in (found[-2].protocol(), protocol)]
    noise = _table(earlier, offsets)[is_noise]
    return readouts.read_noise(noise, found[-2].fetch, coils, dwells[0] / (dwells[1] or np.inf))


def _describes(protocol: Protocol, image: np.ndarray) -> bool:
    """Whether the protocol and the centres in the headers can be believed."""
    if "pulseq" in protocol.setting("tSequenceFileName").lower():
        return False
    if protocol.number("sKSpace.ucTrajectory") in _TRAJECTORIES:
        return True
    lines, width = image["start"][:, 1], 2 * protocol.number("sKSpace.lBaseResolution")
    return bool(lines.min() < 0 <= lines.max() and 0.5 * width < image["samples"].max() <= 1.1 * width)


def _check_supported(protocol: Protocol) -> None:
    if name := _TRAJECTORIES.get(int(protocol.number("sKSpace.ucTrajectory"))):
        raise readouts.refusal(f"a non-Cartesian scan ({name})")
    if protocol.number("sSliceAcceleration.lMultiBandFactor") > 1:
        raise readouts.refusal("a simultaneous multi-slice scan")
    if protocol.number("alRegridMode") > 1 or protocol.number("RegridMode") > 1:
        raise readouts.refusal("an EPI or other scan sampled on the gradient's ramps")


def _sized_by_protocol(scan: Readouts, protocol: Protocol) -> tuple[Readouts, Geometry]:
    """The scanner's own transform lengths and image size, wherever they fit the lines that were measured."""
    base = int(protocol.number("sKSpace.lBaseResolution"))
    grid, crop = [1, 1, 2 * base], [1, 1, base]
    names = (("i3DFTLength", "sKSpace.lImagesPerSlab"), ("NPeFTLen", "NImageLins"))
    for axis, (transform, kept) in enumerate(names):
        steps = scan.image["start"][:, axis]
        if np.ptp(steps):
            needed = line_order.size_around_centre(steps)
            length, size = int(protocol.number(transform)), int(protocol.number(kept))
            fits = needed - 2 <= length <= 4 * needed
            grid[axis] = length if fits else needed
            crop[axis] = size if fits and length // 3 < size <= length else grid[axis]
    names_of_extent = ("dThickness", "dPhaseFOV", "dReadoutFOV")
    extent = [protocol.number(f"sSliceArray.asSlice[0].{name}") for name in names_of_extent]
    z, y, x = (geometry.length(size / count) for size, count in zip(extent, crop, strict=True))
    where = Geometry(spacing=(z, y, x) if grid[0] == 1 else (x, z, y))
    return replace(scan, grid=tuple(grid), crop=tuple(crop)), where


def _normal(quaternion: np.ndarray) -> np.ndarray:
    """Where a rotation, scalar first, takes the slice axis."""
    w, x, y, z = quaternion.astype(float)
    return np.array([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)])
