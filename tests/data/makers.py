"""Files for the tests, written with each format's own library or byte by byte, never with csimage."""

import ctypes
import struct

import h5py
import numpy as np
import pydicom
import pytest
from pydicom import uid
from twixtools import hdr_def, mdh_def

import csimage
from tests.support import centred_fft, centred_ifft, noise


def head(shape=(32, 40)):
    """A lopsided object, so that a flip or a transposition shows."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    return (y**2 / 0.7 + x**2 / 0.5 < 1) * (1 + 0.3 * x) + 0.8 * ((y + 0.3) ** 2 + (x - 0.2) ** 2 < 0.05)


def coil_images(coils=3, shape=(32, 40), image=None):
    image = head(shape) if image is None else image
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    angles = 2 * np.pi * np.arange(coils)[:, None, None] / coils
    return image * np.exp(-((y - np.sin(angles)) ** 2) - (x - np.cos(angles)) ** 2 + 1j * (angles + x))


def coil_kspace(coils=3, shape=(32, 40), seed=0):
    kspace = centred_fft(coil_images(coils, shape))
    return (kspace + 1e-4 * noise(kspace.shape, seed)).astype(np.complex64)


def direct_sum(images, points):
    """The samples of (coil, [z,] y, x) images at (..., [z,] y, x) points in cycles per field of view."""
    shape = np.array(images.shape[1:])
    places = (np.indices(shape).reshape(len(shape), -1).T - shape // 2) / shape
    waves = np.exp(-2j * np.pi * points.reshape(-1, len(shape)) @ places.T) / np.sqrt(shape.prod())
    return (images.reshape(len(images), -1) @ waves.T).reshape(len(images), *points.shape[:-1])


def spokes(angles, samples, size):
    """(spoke, sample, (y, x)) points that reach the edge of k-space for an image of `size`."""
    radii = (np.arange(samples) - samples // 2) * size / samples
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], axis=-1)


def shown(scan):
    """The cropped magnitude image of a Cartesian scan, by NumPy alone."""
    image = np.sqrt(np.sum(np.abs(centred_ifft(scan.by_coil)) ** 2, axis=0))
    (top, left), (rows, columns) = (np.subtract(image.shape, scan.image_shape) // 2), scan.image_shape
    return image[top : top + rows, left : left + columns]


def images(path, **options):
    return np.stack([scan.reference for scan in csimage.data.open_volume(path, **options)])


def said(scan, words):
    return any(words in note for note in scan.notes)


def warned(scan, words):
    return any(words in warning for warning in scan.warnings)


def refused(path, words, **options):
    with pytest.raises(csimage.InputError, match=words) as caught:
        list(csimage.data.open_volume(path, **options))
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)
    return caught.value


def write_cfl(path, array):
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))} \n# Command\nx\n")
    array.astype("<c8").T.tofile(path)
    return path


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def write_mat73(path, **variables):
    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif isinstance(value, list):
            cells = [put(file.require_group("#refs#"), f"{name}{n}", v).ref for n, v in enumerate(value)]
            item, kind = group.create_dataset(name, data=[cells], dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif value.dtype == bool:
            item, kind = group.create_dataset(name, data=value.T.astype("u1")), "logical"
        else:
            stored = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            stored = stored if np.iscomplexobj(value) else value
            item, kind = group.create_dataset(name, data=stored.T, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def ismrmrd_xml(
    encoded, recon=None, *, lines=None, trajectory="cartesian", fields=None, mode=None, sequence="", more=""
):
    """Sizes are (x, y, z), and `lines` is (minimum, maximum, centre). Pixels are 2 mm by default."""

    def triple(tag, values):
        return f"<{tag}>{''.join(f'<{a}>{v}</{a}>' for a, v in zip('xyz', values, strict=True))}</{tag}>"

    sizes = (encoded, recon or encoded)
    fields = fields or [2 * np.array(size) for size in sizes]
    spaces = "".join(
        f"<{tag}>{triple('matrixSize', size)}{triple('fieldOfView_mm', field)}</{tag}>"
        for tag, size, field in zip(("encodedSpace", "reconSpace"), sizes, fields, strict=True)
    )
    parallel = f"<parallelImaging><calibrationMode>{mode}</calibrationMode></parallelImaging>" if mode else ""
    low, high, centre = lines or (0, encoded[1] - 1, encoded[1] // 2)
    return (
        '<?xml version="1.0" encoding="utf-8"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">'
        "<subjectInformation><patientName>Secret</patientName></subjectInformation>"
        f"<encoding>{spaces}<encodingLimits><kspace_encoding_step_1><minimum>{low}</minimum>"
        f"<maximum>{high}</maximum><center>{centre}</center></kspace_encoding_step_1></encodingLimits>"
        f"<trajectory>{trajectory}</trajectory>{parallel}</encoding>"
        f"<sequenceParameters><TR>500</TR>{sequence}</sequenceParameters>{more}</ismrmrdHeader>"
    )


_ISMRMRD_COUNTERS = ["line", "partition", "average", "slice", "contrast", "phase", "repetition", "set"]
_ISMRMRD_HEAD = np.dtype(
    [
        ("flags", "<u8"),
        *((name, "<u2") for name in ("number_of_samples", "active_channels", "discard_pre", "discard_post")),
        *((name, "<u2") for name in ("center_sample", "encoding_space_ref")),
        ("acquisition_time_stamp", "<u4"),
        ("sample_time_us", "<f4"),
        *((name, "<f4", 3) for name in ("position", "read_dir", "phase_dir", "slice_dir")),
        (
            "idx",
            [(n, "<u2") for n in ("kspace_encode_step_1", "kspace_encode_step_2", *_ISMRMRD_COUNTERS[2:])]
            + [("user", "<u2", 8)],
        ),
    ]
)


def lines_of(kspace, rows=None, **fields):
    """A readout for each row of (coil, y, x) k-space."""
    return [{"data": kspace[:, row], "line": row, **fields} for row in rows or range(kspace.shape[1])]


def write_ismrmrd(path, xml, readouts, group="dataset"):
    floats = h5py.vlen_dtype(np.float32)
    records = np.zeros(len(readouts), [("head", _ISMRMRD_HEAD), ("traj", floats), ("data", floats)])
    heads = records["head"]
    for at, readout in enumerate(readouts):
        fields = dict(readout)
        data = np.ascontiguousarray(fields.pop("data"), np.complex64)
        records["data"][at], records["traj"][at] = (
            data.view(np.float32).ravel(),
            np.ravel(np.float32(fields.pop("traj", ()))),
        )
        heads["active_channels"][at], heads["number_of_samples"][at] = data.shape
        heads["center_sample"][at] = data.shape[1] // 2
        heads["idx"][at] = tuple(fields.pop(name, 0) for name in (*_ISMRMRD_COUNTERS, "user"))
        heads["flags"][at] = sum(1 << (flag - 1) for flag in fields.pop("flags", ()))
        for name, value in fields.items():
            heads[name][at] = value
    with h5py.File(path, "a") as file:
        file.create_dataset(f"{group}/data", data=records)
        file.create_dataset(f"{group}/xml", data=[xml], dtype=h5py.string_dtype())
    return path


def twix_protocol(columns=20, lines=32, sequence="gre", more=""):
    return (
        f'<ParamString."tPatientName"> {{ "Secret" }}\n<ParamLong."NPeFTLen"> {{ {lines} }}\n'
        f'<ParamLong."NImageLins"> {{ {lines} }}\n### ASCCONV BEGIN ###\n{more}\n'
        f'tSequenceFileName = "%CustomerSeq%\\{sequence}"\nsKSpace.lBaseResolution = {columns}\n'
        f"sKSpace.ucTrajectory = 0x1\nsSliceArray.asSlice[0].dReadoutFOV = {2 * columns}\n"
        f"sSliceArray.asSlice[0].dPhaseFOV = {3 * lines}\nsSliceArray.asSlice[0].dThickness = 5\n"
        "### ASCCONV END ###\n"
    )


def _twix_measurement(protocol, readouts, vb):
    layout = mdh_def.VB17_header if vb else mdh_def.Scan_header
    body = b"Config\0" + struct.pack("<I", len(protocol)) + protocol.encode().ljust(10_000 * vb)
    parts = [struct.pack("<II", len(body) + 8, 1), body]
    for readout in [*readouts, {"data": np.zeros((1, 16)), "flags": ["ACQEND"]}]:
        fields = dict(readout)
        data = fields.pop("data").astype("<c8")
        mdh = layout(UsedChannels=len(data), SamplesInScan=data.shape[1], CenterCol=data.shape[1] // 2)
        mdh.CenterLin, mdh.Counter.Lin = 16, fields.pop("line", 0)
        mdh.SliceData.SlicePos.Tra, mdh.SliceData.Quaternion = fields.pop("height", 0), (1, 0, 0, 0)
        mdh_def.set_flags(mdh, fields.pop("flags", []))
        for name, value in fields.items():
            setattr(mdh.Counter if len(name) == 3 else mdh, name, value)
        before = bytes(mdh) if vb else bytes(ctypes.sizeof(mdh_def.Channel_header))
        parts += [b"" if vb else bytes(mdh), *(before + channel.tobytes() for channel in data)]
    return b"".join(parts)


def write_twix(path, *measurements, vb=False):
    """Each measurement is a protocol and its readouts."""
    blocks = [_twix_measurement(protocol, readouts, vb) for protocol, readouts in measurements]
    table = np.zeros((), hdr_def.MultiRaidFileHeader)
    table["hdr"]["count_"] = len(blocks)
    table["entry"]["len_"][: len(blocks)] = [len(block) for block in blocks]
    table["entry"]["off_"][: len(blocks)] = np.cumsum([10240, *map(len, blocks)])[:-1]
    path.write_bytes((b"" if vb else table.tobytes().ljust(10240, b"\0")) + b"".join(blocks))
    return path


def dicom_image(pixels, height=0.0, series=1, **attributes):
    """An axial slice of 0.5 mm rows and 0.75 mm columns."""
    image = pydicom.Dataset()
    image.SOPClassUID, image.SeriesInstanceUID, image.StudyInstanceUID = (
        uid.MRImageStorage,
        f"1.2.{series}",
        "1.3",
    )
    image.PatientName, image.PatientID, image.Modality, image.SeriesNumber = "Secret", "Secret", "MR", series
    image.ImagePositionPatient, image.ImageOrientationPatient = [-10, 20, height], [1, 0, 0, 0, 1, 0]
    image.PixelSpacing, image.SliceThickness, image.FrameOfReferenceUID = [0.5, 0.75], 2, "1.4"
    image.set_pixel_data(pixels, "MONOCHROME2", 12)
    image.SOPInstanceUID = uid.generate_uid(entropy_srcs=[repr((pixels.sum(), height, series, attributes))])
    for name, value in attributes.items():
        setattr(image, name, value)
    return image


def write_dicom(path, image):
    image.save_as(path, enforce_file_format=True)
    return path


def encapsulated(pixels, syntax, encode):
    image = dicom_image(pixels)
    image.file_meta.TransferSyntaxUID = syntax
    image.PixelData = pydicom.encaps.encapsulate([bytes(encode(pixels))])
    image["PixelData"].is_undefined_length, image["PixelData"].VR = True, "OB"
    return image
