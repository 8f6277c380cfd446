"""The structure of a Siemens twix file: its measurements, their protocols and their readouts' headers.

Layouts and flags come from twixtools. Its own reading loop is not used: it prints, reads every sample just
to list the readouts, and never ends on a block of length zero.
"""

import ctypes
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from twixtools import hdr_def, helpers, mdh_def

from csimage.data import limits
from csimage.errors import InputError

_LONGEST_PROTOCOL = 1 << 26
# Measurements are padded with zeros to a multiple of this many bytes.
_ALIGNMENT = 512


@dataclass(frozen=True)
class Measurement:
    """One measurement, from byte `start` to byte `end`. `is_vb` marks the layout from before VD."""

    path: Path
    start: int
    end: int
    is_vb: bool

    def protocol(self) -> "Protocol":
        with self.path.open("rb") as file:
            file.seek(self.start)
            size = int.from_bytes(file.read(4), "little")
            limits.check_holds(size, min(self.end - self.start, _LONGEST_PROTOCOL))
            return Protocol(file.read(size).decode("latin-1"))

    def heads(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Every readout's header, where in the file it starts, and whether ACQEND closes the list."""
        layout = mdh_def.VB17_header if self.is_vb else mdh_def.Scan_header
        size, (before, between) = ctypes.sizeof(layout), self._padding()
        last, other = (1 << mdh_def.mask_dict[name] for name in ("ACQEND", "SYNCDATA"))
        heads, offsets = bytearray(), list[int]()
        with self.path.open("rb", buffering=0) as file:
            file.seek(self.start)
            at = self.start + int.from_bytes(file.read(4), "little")
            while True:
                limits.check_holds(at, self.end)
                file.seek(at)
                head = layout.from_buffer_copy(raw := file.read(size).ljust(size, b"\0"))
                is_spent = at + size > self.end or (self.end - at < _ALIGNMENT and not any(raw))
                if is_spent or head.EvalInfoMask & last:
                    if not offsets:
                        raise InputError("it holds no readouts, or is cut short: copy or export it again")
                    return np.frombuffer(heads, np.dtype(layout)), np.array(offsets, np.int64), not is_spent
                if head.EvalInfoMask & other:
                    length = int(mdh_def.get_dma_len(head))
                else:
                    length = before + head.UsedChannels * (between + 8 * head.SamplesInScan)
                    heads += raw
                    offsets.append(at)
                if length < size or not (head.EvalInfoMask & other or head.SamplesInScan):
                    raise InputError(
                        f"it has an empty readout at byte {at:,}, so it is damaged: export it again"
                    )
                at += length

    def fetch(self, table: np.ndarray) -> list[np.ndarray]:
        """The (coil, sample) values of some READOUT records."""
        before, between = self._padding()
        values = []
        with self.path.open("rb") as file:
            for offset, coils, samples in table[["source", "coils", "samples"]].tolist():
                file.seek(offset + before)
                channels = np.frombuffer(file.read(coils * (between + 8 * samples)), "<c8")
                values.append(channels.reshape(coils, between // 8 + samples)[:, between // 8 :])
        return values

    def _padding(self) -> tuple[int, int]:
        """The bytes of header before a readout, and before each of its channels."""
        if self.is_vb:
            return 0, ctypes.sizeof(mdh_def.VB17_header)
        return ctypes.sizeof(mdh_def.Scan_header), ctypes.sizeof(mdh_def.Channel_header)


@dataclass(frozen=True)
class Protocol:
    """A measurement's settings. They are looked up by name, so the patient's are never even parsed."""

    text: str

    def setting(self, name: str) -> str:
        """A value written as `name = value` or in XProtocol's braces; empty if there is none."""
        plain = re.escape(name)
        found = re.search(rf"\n{plain}[ \t]*=[ \t]*(\S+)", self.text) or re.search(
            rf'\."{plain}">\s*\{{\s*(?:<Precision>\s*\d+\s+)?([-\d.]+)\s', self.text
        )
        return found[1] if found else ""

    def sequence_signature(self) -> str:
        """The hash of the Pulseq file that was played, as its interpreter records it; or empty."""
        found = re.search(r'"tSequenceVariant">\s*\{\s*"([0-9a-f]{32})"', self.text)
        return found[1] if found else ""

    def number(self, name: str) -> float:
        """A positive number, or 0."""
        text = self.setting(name)
        try:
            value = float(int(text, 16) if text.startswith("0x") else text)
        except ValueError:
            return 0.0
        return value if 0 < value < 2**31 else 0.0


def measurements(path: Path) -> list[Measurement]:
    """A file's measurements. The scan is the last; any before it are adjustments."""
    size = path.stat().st_size
    with path.open("rb") as file:
        has_table, count = helpers.idea_version_check(file)
        if not has_table or file.read(15).endswith(b"Config\0"):
            return [Measurement(path, 0, size, is_vb=True)]
        limits.check_holds(hdr_def.MultiRaidFileHeader.itemsize, size)
        file.seek(0)
        entries = np.fromfile(file, hdr_def.MultiRaidFileHeader, 1)[0]["entry"][:count]
    starts = entries["off_"].tolist()
    limits.check_holds(max(starts, default=size + 1), size)
    return [Measurement(path, start, end, is_vb=False) for start, end in pairwise([*starts, size])]


def flagged(heads: np.ndarray, *names: str) -> np.ndarray:
    """Which readouts have any of the named flags."""
    return heads["EvalInfoMask"] & np.uint64(sum(1 << mdh_def.mask_dict[name] for name in names)) != 0
