"""ISMRMRD (MRD) raw data: which acquisitions make the image, and where each lies."""

from dataclasses import replace

import h5py
import numpy as np

from csimage import checks
from csimage.data.faults import DamageError
from csimage.data.formats import ismrmrd_header, pulseq
from csimage.data.formats.ismrmrd_file import Acquisitions, acquisitions, holds_acquisitions
from csimage.data.formats.ismrmrd_header import Encoding, Header
from csimage.data.raw import line_order, readouts
from csimage.data.raw.assembly import assemble, choose_series
from csimage.data.raw.readouts import COUNTERS, READOUT, Readouts, ranks
from csimage.data.request import Request, pick
from csimage.errors import InputError
from csimage.imaging.volume import Volume

_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGE, _REVERSE, _PHASE_CORRECTION = 19, 20, 21, 22, 24
# The standard says "surface-coil correction", but some writers set it on lines of the image.
_COIL_CORRECTION = 29
_NOT_IMAGE = {
    "noise": (_NOISE,),
    "navigator": (23,),
    "phase correction": (_PHASE_CORRECTION, 30, 31),
    "feedback": (26, 28),
    "dummy": (27,),
}
# The standard leaves the unit of a time stamp to the vendor.
_SIEMENS_TICK = 2.5e-3
# OCMR's own reader drops these samples, at the start and at the end of a readout, for the tone's artefact.
_PILOT_TONE_SAMPLES = (3, 1)


def recognises(sets: dict[str, h5py.Dataset], request: Request) -> bool:
    """Whether the file holds acquisitions, and the user has not asked for an array beside them."""
    groups, name = _groups(sets), (request.var or "").strip("/")
    is_other = name in sets or f"{name}/data" in sets
    return bool(groups) and (not is_other or name.removesuffix("/data") in groups)


def read(sets: dict[str, h5py.Dataset], request: Request) -> Volume:
    groups = _groups(sets)
    given = None if request.var is None else request.var.strip("/").removesuffix("/data")
    group = pick("var", given, {name: f"{len(data)} readouts" for name, data in groups.items()}, "scans")
    xml = sets.get(f"{group}/xml".lstrip("/"))
    if xml is None:
        raise InputError("its ISMRMRD header is missing: export it again")
    header, stored = ismrmrd_header.parse(xml), acquisitions(request.path, groups[group])
    table, notes = _table(header, stored)
    scan, encoding = _readouts(header, stored, table, request.series)
    scan = scan.noting(*notes)
    if request.trajectory is None and stored.lengths[scan.image["source"], 0].all():
        scan = _with_points(scan, stored, encoding)
    if scan.points is None:
        if sequence := pulseq.sequence_for(request):
            scan = pulseq.located(scan, sequence, table, ~_flagged(stored.heads, _NOISE))
        elif request.trajectory is None and encoding.trajectory == "goldenangle":
            request = replace(request, trajectory="golden")
        elif request.trajectory is None:
            scan = _as_lines(scan, encoding, table[_flagged(stored.heads, _PHASE_CORRECTION)])
    return assemble(scan, request, "ISMRMRD")


def _groups(sets: dict[str, h5py.Dataset]) -> dict[str, h5py.Dataset]:
    return {name.rpartition("/")[0]: data for name, data in sets.items() if holds_acquisitions(data)}


def _flagged(heads: np.ndarray, *flags: int) -> np.ndarray:
    return heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0


def _readouts(
    header: Header, stored: Acquisitions, table: np.ndarray, series: str | None
) -> tuple[Readouts, Encoding]:
    heads = stored.heads
    others = {kind: _flagged(heads, *flags) for kind, flags in _NOT_IMAGE.items()}
    is_signal = ~np.any(list(others.values()), axis=0)
    is_both = is_signal & _flagged(heads, _CALIBRATION_AND_IMAGE)
    is_reference = is_signal & _flagged(heads, _CALIBRATION) & ~is_both
    is_image = _without_coil_correction(table, is_signal & ~is_reference, _flagged(heads, _COIL_CORRECTION))
    others["coil correction"] = is_signal & ~is_reference & ~is_image
    if not is_image.any():
        raise InputError("it holds only noise or calibration readouts, and no image: give the scan itself")
    spaces = heads["encoding_space_ref"]
    is_image, chosen = choose_series(table, is_image, series, spaces)
    space = int(spaces[is_image][0])
    if space >= len(header.encodings):
        raise DamageError(f"its readouts refer to encoding {space}, which its header lacks")
    encoding = header.encodings[space]
    encoding.check_supported()
    table["set"] = _sets(table, heads["idx"], is_image, header.diffusion_counter)
    is_calibration = (is_reference | is_both & is_image) & is_reference.any()
    is_image = readouts.with_reference_lines(
        table, is_image, is_reference & (spaces == space), encoding.embedded
    )
    dwell, noise_dwell = (
        float(heads["sample_time_us"][each.argmax()]) for each in (is_image, others["noise"])
    )
    coils, lines = int(table["coils"][is_image][0]), encoding.lines
    scan = Readouts(
        image=table[is_image],
        calibration=table[is_calibration],
        fetch=stored.fetch,
        encoded=encoding.encoded,
        recon=encoding.recon,
        noise_samples=readouts.read_noise(
            table[others["noise"]], stored.fetch, coils, noise_dwell / (dwell or np.inf)
        ),
        planned_lines=(lines.minimum - lines.centre, lines.maximum - lines.centre) if lines else (),
        echo_times=header.echo_times,
        details=header.details | readouts.left_out(others),
        notes=chosen,
    )
    return scan, encoding


def _table(header: Header, stored: Acquisitions) -> tuple[np.ndarray, tuple[str, ...]]:
    heads = stored.heads
    table = np.zeros(len(heads), READOUT)
    table["source"] = np.arange(len(heads))
    table["coils"], table["samples"], notes = _sizes(header, stored)
    table["discard"] = np.column_stack([heads["discard_pre"], heads["discard_post"]])
    table["reversed"], table["position"] = _flagged(heads, _REVERSE), heads["position"]
    table["directions"] = np.stack([heads["slice_dir"], heads["phase_dir"], heads["read_dir"]], axis=1)
    table["time"] = heads["acquisition_time_stamp"] * _SIEMENS_TICK * header.is_siemens
    for name in ("average", *COUNTERS):
        table[name] = heads["idx"][name]
    centres = np.array(
        [
            [
                limits.centre if limits else size // 2
                for limits, size in zip((each.partitions, each.lines), each.encoded.matrix, strict=False)
            ]
            for each in header.encodings
        ]
    )
    steps = np.column_stack([heads["idx"]["kspace_encode_step_2"], heads["idx"]["kspace_encode_step_1"]])
    table["start"][:, :2] = steps - centres[np.minimum(heads["encoding_space_ref"], len(centres) - 1)]
    table["start"][:, 2] = -_echo_samples(table, heads["center_sample"].astype(int))
    if header.has_pilot_tone:
        table["discard"] = np.maximum(table["discard"], _PILOT_TONE_SAMPLES)
        notes += ("the pilot tone was on, so the first 3 samples and the last of each readout were left out",)
    return table, notes


def _sizes(header: Header, stored: Acquisitions) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Each acquisition's coils and samples. Where a converter left them at 0, the amount of data tells."""
    coils, samples = (
        stored.heads[name].astype(np.int64) for name in ("active_channels", "number_of_samples")
    )
    values, is_blank = stored.lengths[:, 1] // 2, coils * samples == 0
    usual = header.encodings[0].encoded.matrix[2]
    samples = np.where(samples, samples, np.where(coils | header.coils, 0, usual))
    coils = np.where(coils, coils, np.where(samples, values // np.maximum(samples, 1), header.coils))
    samples = np.where(samples, samples, values // np.maximum(coils, 1))
    wrong = np.flatnonzero(2 * coils * samples != stored.lengths[:, 1])
    if wrong.size:
        said = stored.heads[wrong[0]]
        raise InputError(
            f"its readouts' headers do not fit their data (one of {values[wrong[0]]} values claims "
            f"{said['active_channels']} channels of {said['number_of_samples']} samples): convert it again"
        )
    note = "its readouts' headers count no samples or no channels, so those were worked out from the data"
    return coils, samples, (note,) if (is_blank & (values > 0)).any() else ()


def _echo_samples(table: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Each readout's sample at the centre of k-space, counted once a reversed readout is turned round."""
    # Writers that know no centre leave it at 0.
    before, after = table["discard"].T
    echoes = np.where(stated > 0, stated, (table["samples"] + before - after) // 2)
    if table["reversed"].all():
        return echoes
    # Some count it as stored and some as turned round. The forward readouts show which.
    usual, mirrored = np.median(echoes[~table["reversed"]]), table["samples"] - 1 - echoes
    return np.where(table["reversed"] & (abs(mirrored - usual) < abs(echoes - usual)), mirrored, echoes)


def _without_coil_correction(table: np.ndarray, is_image: np.ndarray, is_flagged: np.ndarray) -> np.ndarray:
    """`is_image`, less the flagged readouts that do not fit the image."""
    plain, flagged = is_image & ~is_flagged, is_image & is_flagged
    if not flagged.any():
        return is_image
    shapes = ranks(table["coils"], table["samples"])
    if not plain.any():
        return flagged & (shapes == np.bincount(shapes[flagged], table["samples"][flagged]).argmax())
    alike = flagged & np.isin(shapes, shapes[plain])
    if not line_order.has_line_counters(table[is_image]):
        return plain | alike
    lines = readouts.line_numbers(table)
    missing = alike & ~np.isin(lines, lines[plain])
    # A true correction scan measures lines that the image has too.
    return plain | missing if missing.sum() > 0.9 * alike.sum() else plain


def _sets(table: np.ndarray, index: np.ndarray, is_image: np.ndarray, diffusion_counter: str) -> np.ndarray:
    """The counter "set", joined with any other that tells images apart."""
    counters = {f"user_{n}": column for n, column in enumerate(index["user"].T)}
    lines = readouts.line_numbers(table[is_image])

    def repeats_the_scan(column: np.ndarray) -> bool:
        values = ranks(column[is_image])
        pairs = ranks(values, lines).max() + 1
        return bool(values.max() and lines.max() and pairs == (values.max() + 1) * (lines.max() + 1))

    apart = [column for column in counters.values() if column.any() and repeats_the_scan(column)]
    counters |= {"average": index["average"], "segment": index["segment"]}
    if diffusion_counter in counters:
        apart.append(counters[diffusion_counter])
    return ranks(table["set"], *apart)


def _with_points(scan: Readouts, stored: Acquisitions, encoding: Encoding) -> Readouts:
    """The scan with the trajectory that its acquisitions carry, unless that adds nothing to the counters."""
    image = scan.image.copy()
    columns, left = np.divmod(stored.lengths[image["source"], 0], np.maximum(image["samples"], 1))
    if left.any() or np.ptp(columns):
        odd = image[(left if left.any() else columns != columns[0]).argmax()]
        raise InputError(
            f"its trajectory does not fit its data ({stored.lengths[odd['source'], 0]} numbers "
            f"for a readout of {odd['samples']} samples): convert it again"
        )
    points = np.concatenate(list(stored.trajectories(image["source"]))).reshape(-1, columns[0])
    image["first_point"] = np.cumsum(image["samples"]) - image["samples"]
    checks.finite("the trajectory", points, "convert it again")
    if columns[0] < 2 or not points.any():
        return scan
    if encoding.trajectory == "cartesian" and _repeats_counters(image, points[:, 1]):
        return scan
    return replace(scan, image=image, points=points)


def _repeats_counters(image: np.ndarray, ky: np.ndarray) -> bool:
    """Whether each readout keeps to one ky, which is blank or in step with its line counter."""
    firsts, lines = ky[image["first_point"]], image["start"][:, 1]
    if not np.ptp(lines) or not np.array_equal(np.repeat(firsts, image["samples"]), ky):
        return False
    return not np.ptp(firsts) or bool(np.corrcoef(firsts, lines)[0, 1] > 0.9999)


def _as_lines(scan: Readouts, encoding: Encoding, phase_correction: np.ndarray) -> Readouts:
    """A scan with no coordinates, if it is Cartesian."""
    kind = encoding.trajectory
    if kind not in ("cartesian", "other"):
        raise line_order.needs_trajectory(
            f"it is a non-Cartesian scan ({kind}) with no coordinates", kind == "radial"
        )
    if readouts.mixes_directions(scan.image) and phase_correction["reversed"].any():
        raise readouts.refusal("an EPI scan")
    if kind == "other":
        scan = scan.warning(
            'its trajectory is "other" and it has no coordinates, so it was taken as Cartesian'
        )
    return scan if line_order.has_line_counters(scan.image) else line_order.sized_by_data(scan)
