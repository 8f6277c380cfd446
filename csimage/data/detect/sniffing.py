"""Tell a file's format from its first bytes, with no file library."""

import re
import struct
import zlib
from pathlib import Path

from csimage.errors import InputError

# Each format's module in `formats`, and its name for people.
FORMATS = {
    "bart": "BART",
    "dicom": "DICOM",
    "hdf5": "HDF5",
    "mat": "MAT v5",
    "mat4": "MAT v4",
    "mat73": "MAT v7.3",
    "minc": "MINC",
    "nifti": "NIfTI",
    "npy": "NumPy",
    "npz": "NumPy archive",
    "philips": "Philips PAR/REC",
    "picture": "a picture",
    "text": "text table",
    "tiff": "TIFF",
    "twix": "Siemens twix",
}

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\x03\x04", b"PK\x05\x06"),
    "picture": (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "minc": (b"CDF\x01", b"CDF\x02"),
    "philips": (b"# === DATA DESCRIPTION FILE",),
}


def identify(path: Path) -> tuple[str, Path]:
    """The key in FORMATS for a file or folder, and the path to give to that format's reader."""
    if path.is_dir():
        return "dicom", path
    if not path.exists():
        # BART's own tools name an array without its suffix.
        if Path(f"{path}.cfl").is_file():
            return "bart", Path(f"{path}.cfl")
        raise InputError("no such file or folder: check the name, or try sample:brain")
    if not path.is_file():
        raise InputError("not an ordinary file: save the data to a file first")
    with path.open("rb") as file:
        head = file.read(16384)
    if not head:
        raise InputError("the file is empty: copy or export it again")
    if path.suffix.lower() == ".hdr" and b"# Dimensions" in head:
        return "bart", path.with_suffix(".cfl")
    # Bare samples have no signature, and can imitate any.
    if path.suffix.lower() == ".cfl" and path.with_suffix(".hdr").exists():
        return "bart", path
    if _is_analyze_pair(path):
        return "nifti", path
    if path.suffix.lower() == ".rec":
        return "philips", path
    if (
        re.fullmatch(r"P\d{5}\.7", path.name)
        or head[34:44] in (b"GE_MED_NMR", b"INVALIDNMR")
        or _is_pfile(head)
    ):
        raise InputError("it is a GE P-file, which csimage does not read: convert it with ge_to_ismrmrd")
    kind = _by_content(head) or ("bart" if path.suffix.lower() == ".cfl" else None)
    if kind is None:
        raise InputError(
            "not a format that csimage reads, or damaged at its start: give PNG, JPEG, BMP, TIFF, DICOM, "
            "NIfTI, PAR/REC, MINC, NumPy, MAT, HDF5, CSV, BART, fastMRI, ISMRMRD or Siemens twix"
        )
    return kind, path


def is_dicom(head: bytes) -> bool:
    """Whether 132 bytes start a DICOM file, or a bare data set as older scanners wrote them."""
    if head[128:132] == b"DICM":
        return True
    if len(head) < 132:
        return False
    group, element, length = struct.unpack_from("<HHI", head)
    return group in (2, 8) and element <= 0x18 and (0 < length < 256 or head[4:6] in (b"UL", b"CS", b"UI"))


def _by_content(head: bytes) -> str | None:
    # A DICOM preamble may hold a TIFF header.
    if head[128:132] == b"DICM":
        return "dicom"
    for kind, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return kind
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096, 8192)):
        return "mat73" if head.startswith(b"MATLAB") else "minc" if b"minc-2.0\0" in head else "hdf5"
    if head.startswith(b"\x1f\x8b"):
        head = _inflated(head)
        return (
            "nifti"
            if _is_nifti(head)
            else "dicom"
            if is_dicom(head)
            else "minc"
            if head[:3] == b"CDF"
            else None
        )
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0 MAT"):
        return "mat"
    if (head.startswith(b"BM") and head[15:18] == bytes(3)) or head[8:15] == b"WEBPVP8":
        return "picture"
    if _is_nifti(head):
        return "nifti"
    if _is_twix(head):
        return "twix"
    if _is_mat4(head):
        return "mat4"
    if is_dicom(head):
        return "dicom"
    return "text" if _is_text(head) else None


def _is_analyze_pair(path: Path) -> bool:
    match = re.fullmatch(r"(.*)\.(hdr|img)(\.gz)?", path.name, re.IGNORECASE)
    if match is None:
        return False
    other = "img" if match[2].lower() == "hdr" else "hdr"
    names = (
        f"{match[1]}.{suffix}{packed}" for suffix in (other, other.upper()) for packed in ("", ".gz", ".GZ")
    )
    return any(path.with_name(name).exists() for name in names)


def _is_pfile(head: bytes) -> bool:
    """A P-file starts with its revision as a float, and has the date of the scan in a fixed place."""
    dated = any(re.match(rb"\d\d/\d\d/\d{2,3}\0", head[offset:]) for offset in (16, 92))
    return dated and any(5 <= struct.unpack_from(order + "f", head)[0] < 100 for order in "<>")


def _is_mat4(head: bytes) -> bool:
    """MAT v4 has no signature: five numbers describe its first matrix, and that matrix's name follows."""
    for order, machine in (("<", 0), (">", 1)) if len(head) > 22 else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", head)
        plausible = kind // 100 == 10 * machine and kind % 100 < 53 and kind % 10 < 3 and is_complex in (0, 1)
        if (
            plausible
            and min(rows, columns) >= 0
            and length > 1
            and re.fullmatch(rb"\w+\0", head[20 : 20 + length])
        ):
            return True
    return False


def _inflated(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 540)
    except zlib.error:
        return b""


def _is_nifti(head: bytes) -> bool:
    return head[344:348] in (b"n+1\0", b"ni1\0") or head[4:8] in (b"n+2\0", b"ni2\0")


def _is_twix(head: bytes) -> bool:
    if len(head) < 32:
        return False
    first, count, _, _, offset = struct.unpack_from("<4IQ", head)
    # VB starts with its protocol; later versions with a table of up to 64 measurements.
    return head[8:15] == b"Config\0" or (first < 10_000 and 1 <= count <= 64 and offset == 10_240)


def _is_text(head: bytes) -> bool:
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return True
    # UTF-16 with no mark has a zero in every other byte.
    letters = head.replace(b"\0", b"")
    controls = letters.translate(None, bytes(range(32, 256)) + b"\t\n\r\f\x1a")
    return len(letters) >= 0.45 * len(head) and len(controls) <= 0.01 * len(letters)
