"""Siemens raw data (twix, meas.dat) from VB, VD, VE and XA."""

from dataclasses import replace

import numpy as np

from csimage.data.formats import pulseq
from csimage.data.formats.twix_file import Measurement, Protocol, flagged, measurements
from csimage.data.raw import line_order, readouts
from csimage.data.raw.assembly import assemble, choose_series
from csimage.data.raw.readouts import COUNTERS, READOUT, Readouts
from csimage.data.raw.sizes import Space, size_around_centre
from csimage.data.request import Request, pick
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Volume

_NOT_IMAGE = {
    "noise": ("NOISEADJSCAN",),
    "phase correction": ("PHASCOR", "REFPHASESTABSCAN", "PHASESTABSCAN"),
    "feedback": ("RTFEEDBACK", "HPFEEDBACK"),
    "dummy": ("RETRO_DUMMYSCAN", "noname60"),
}
_COUNTERS = dict(zip(("average", *COUNTERS), ("Ave", "Rep", "Set", "Phs", "Eco", "Sli"), strict=True))
_TRAJECTORIES = {2: "radial", 4: "spiral", 8: "BLADE"}
# sPat.ucRefScanMode for reference lines taken within the scan. 1 is "undefined", and the rest are separate.
_INTEGRATED = 2
_SECONDS_A_TICK = 2.5e-3
_FACTS = (
    ("field strength", "flMagneticFieldStrength", 1, "T"),
    ("TR", "alTR[0]", 1e-3, "ms"),
    ("TE", "alTE[0]", 1e-3, "ms"),
)


def read(request: Request) -> Volume:
    found = measurements(request.path.absolute())
    described = {str(n): "the last" if n == len(found) else "earlier" for n in range(1, len(found) + 1)}
    number, _, part = (request.series or str(len(found))).partition(".")
    chosen = int(pick("series", number, described, "measurements"))
    protocol = found[chosen - 1].protocol()
    heads, offsets, is_closed = found[chosen - 1].heads()
    table = _table(heads, offsets)
    scan = _readouts(found[:chosen], protocol, heads, table, request.series if part else None)
    if len(found) > 1:
        scan = scan.noting(Remark(f"measurement {chosen} of {len(found)} was read", option="series"))
    if not is_closed:
        scan = scan.warning("it has no closing ACQEND block, so it may be cut short: what is there was read")
    signature = protocol.sequence_signature()
    if sequence := pulseq.sequence_for(request, signature):
        scan = pulseq.located(scan, sequence, table, ~flagged(heads, "NOISEADJSCAN"), signature)
    elif _describes(protocol, scan.image):
        scan = _by_protocol(scan, protocol, is_placed=request.trajectory is not None)
    else:
        scan = _uncentred(scan, heads, offsets)
        if request.trajectory is not None:
            scan = _centred_partitions(scan)
        else:
            _check_one_direction(scan)
            fact = "its protocol does not describe the data, as with Pulseq, so sizes come from the data"
            cure = "keep its .seq file beside it, or give that with {}, to be sure of the lines' order"
            scan = line_order.sized_by_data(scan.noting(Remark(fact, cure, option="trajectory")))
    return assemble(scan, request, "Siemens twix")


def _readouts(
    found: list[Measurement], protocol: Protocol, heads: np.ndarray, table: np.ndarray, series: str | None
) -> Readouts:
    """The readouts of the last of some measurements."""
    others = {kind: flagged(heads, *flags) for kind, flags in _NOT_IMAGE.items()}
    is_signal = ~np.any(list(others.values()), axis=0)
    is_both = is_signal & flagged(heads, "PATREFANDIMASCAN")
    is_reference = is_signal & flagged(heads, "PATREFSCAN") & ~is_both
    if not (is_signal & ~is_reference).any():
        raise InputError("it holds only noise or adjustment readouts, and no image: give the scan itself")
    is_image, notes = choose_series(table, is_signal & ~is_reference, series, prefix=f"{len(found)}.")
    mode = protocol.number("sPat.ucRefScanMode")
    is_image = readouts.with_reference_lines(
        table, is_image, is_reference, mode == _INTEGRATED if mode > 1 else None
    )
    scan = Readouts(
        image=table[is_image],
        calibration=table[(is_reference | is_both) & is_reference.any()],
        fetch=found[-1].fetch,
        noise_samples=_noise(found, table[others["noise"]], protocol, int(table["coils"][is_image][0])),
        details={"software": "VB" if found[-1].is_vb else "VD, VE or XA"} | readouts.left_out(others),
        notes=notes,
    )
    if count := np.count_nonzero(flagged(heads, "RAWDATACORRECTION") & is_image):
        scan = scan.noting(
            f"{count} readouts are flagged RAWDATACORRECTION: the scanner's factors for their receiver gain "
            "were not applied, which can change contrast or sharpness"
        )
    return scan


def _table(heads: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    table = np.zeros(len(heads), READOUT)
    table["source"], table["coils"], table["samples"] = offsets, heads["UsedChannels"], heads["SamplesInScan"]
    table["discard"] = np.column_stack([heads["CutOff"]["Pre"], heads["CutOff"]["Post"]])
    table["reversed"], table["time"] = flagged(heads, "REFLECT"), heads["TimeStamp"] * _SECONDS_A_TICK
    where = heads["SliceData"]
    with np.errstate(invalid="ignore", over="ignore"):
        position = np.column_stack([where["SlicePos"][name] for name in ("Sag", "Cor", "Tra")])
        table["position"] = np.nan_to_num(position, posinf=0, neginf=0)
        table["directions"][:, 0] = _normals(np.nan_to_num(where["Quaternion"]).clip(-1, 1))
    counters = heads["Counter"]
    for name, counter in _COUNTERS.items():
        table[name] = counters[counter]
    # Sequences use the free counters for flow or diffusion encodings, which must not be averaged.
    table["set"] = readouts.ranks(*(counters[name] for name in ("Set", "Ida", "Idb", "Idc", "Idd", "Ide")))
    table["start"][:, :2] = _steps(heads) - np.column_stack([heads["CenterPar"], heads["CenterLin"]])
    table["start"][:, 2] = -np.where(heads["CenterCol"] > 0, heads["CenterCol"], table["samples"] // 2)
    return table


def _normals(quaternions: np.ndarray) -> np.ndarray:
    """Where rotations, scalar first, take the slice axis."""
    w, x, y, z = quaternions.T
    return np.column_stack([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)])


def _steps(heads: np.ndarray) -> np.ndarray:
    return np.column_stack([heads["Counter"]["Par"], heads["Counter"]["Lin"]]).astype(np.int32)


def _uncentred(scan: Readouts, heads: np.ndarray, offsets: np.ndarray) -> Readouts:
    """The readouts at their bare counters, since the centres in their headers come from the protocol."""
    image, calibration = scan.image.copy(), scan.calibration.copy()
    for table in (image, calibration):
        own = heads[np.searchsorted(offsets, table["source"])]
        table["start"] = np.column_stack([_steps(own), -(table["samples"] // 2)])
    return replace(scan, image=image, calibration=calibration)


def _centred_partitions(scan: Readouts) -> Readouts:
    image = scan.image.copy()
    partitions = image["start"][:, 0]
    partitions -= (partitions.min() + partitions.max() + 1) // 2
    return replace(scan, image=image)


def _noise(found: list[Measurement], table: np.ndarray, protocol: Protocol, coils: int) -> np.ndarray | None:
    """The scan's own noise readouts; else those of the adjustment before it, where VD and later keep them."""
    own = readouts.read_noise(table, found[-1].fetch, coils, 1.0)
    if own is not None or len(found) < 2:
        return own
    earlier, offsets, _ = found[-2].heads()
    dwells = [each.number("sRXSPEC.alDwellTime[0]") for each in (found[-2].protocol(), protocol)]
    noise = _table(earlier, offsets)[flagged(earlier, "NOISEADJSCAN")]
    return readouts.read_noise(noise, found[-2].fetch, coils, dwells[0] / (dwells[1] or np.inf))


def _describes(protocol: Protocol, image: np.ndarray) -> bool:
    """Whether the protocol and the centres in the headers can be believed."""
    if "pulseq" in protocol.setting("tSequenceFileName").lower():
        return False
    if protocol.number("sKSpace.ucTrajectory") in _TRAJECTORIES:
        return True
    lines, width = image["start"][:, 1], 2 * protocol.number("sKSpace.lBaseResolution")
    return bool(lines.min() < 0 <= lines.max() and 0.5 * width < image["samples"].max() <= 1.1 * width)


def _check_one_direction(scan: Readouts) -> None:
    if readouts.mixes_directions(scan.image):
        raise readouts.refusal("an EPI scan (its lines are read in both directions)")


def _by_protocol(scan: Readouts, protocol: Protocol, is_placed: bool) -> Readouts:
    """The scan with its protocol's sizes and facts. `is_placed` says that the user gave a trajectory."""
    kind = _TRAJECTORIES.get(int(protocol.number("sKSpace.ucTrajectory")))
    if protocol.number("sSliceAcceleration.lMultiBandFactor") > 1:
        raise readouts.refusal("a simultaneous multi-slice scan")
    if not is_placed:
        if kind:
            raise line_order.needs_trajectory(
                f"it is a non-Cartesian scan ({kind}) with no coordinates", kind == "radial"
            )
        _check_one_direction(scan)
        if protocol.number("alRegridMode") > 1 or protocol.number("RegridMode") > 1:
            raise readouts.refusal("an EPI or other scan sampled on the gradient's ramps")
    facts = {
        name: f"{value * scale:.4g} {unit}"
        for name, key, scale, unit in _FACTS
        if (value := protocol.number(key))
    }
    echoes = range(len(np.unique(scan.image["contrast"])))
    encoded, recon = _spaces(scan.image, protocol, has_lines=not is_placed)
    return replace(
        scan,
        encoded=encoded,
        recon=recon,
        echo_times=tuple(1e-6 * protocol.number(f"alTE[{echo}]") for echo in echoes),
        details={**scan.details, **facts},
    )


def _spaces(image: np.ndarray, protocol: Protocol, has_lines: bool) -> tuple[Space, Space]:
    """The scanner's own transform lengths and image size, wherever they fit the lines that were measured."""
    base = int(protocol.number("sKSpace.lBaseResolution"))
    grid, crop = [1, base, 2 * base], [1, base, base]
    names = (("i3DFTLength", "sKSpace.lImagesPerSlab"), ("NPeFTLen", "NImageLins"))
    for axis, (transform, kept) in enumerate(names[: 1 + has_lines]):
        steps = image["start"][:, axis]
        if np.ptp(steps):
            needed = size_around_centre(steps)
            length, size = int(protocol.number(transform)), int(protocol.number(kept))
            fits = needed - 2 <= length <= 4 * needed
            grid[axis] = max(length, int(np.ptp(steps)) + 1) if fits else needed
            crop[axis] = size if fits and length // 3 < size <= length else grid[axis]
    names_of_extent = ("dThickness", "dPhaseFOV" if has_lines else "dReadoutFOV", "dReadoutFOV")
    extent = tuple(protocol.number(f"sSliceArray.asSlice[0].{name}") for name in names_of_extent)
    recon = Space(tuple(crop), extent)
    return Space(tuple(grid), tuple(size * recon.pixel(axis) for axis, size in enumerate(grid))), recon
