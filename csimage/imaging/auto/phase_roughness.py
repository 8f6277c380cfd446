"""How far an image may be taken as real, once its smooth phase is divided out.

A real image's samples mirror one another, which is what fills in partial Fourier scans. Where fat, flow or
air make the phase rough, the same assumption invents detail. Pairs of mirrored samples that were both
measured show which is so, whatever the prior has filled in.
"""

from typing import NamedTuple

import numpy as np

from csimage.operators.fft import fft_in_place

# The band that is judged, in cycles: the smooth phase has taken up what is below, and noise rules above.
_LOWEST, _HIGHEST = 8, 30
# Below the first roughness the imaginary part is pressed; from the second on, the parts shrink as one.
_NEARLY_REAL, _ROUGH = 0.02, 0.3
_PRESSING_POWER, _MOST_PRESSED = 0.6, 4.0  # how fast, and how far, its squared threshold then rises
_LEAST_COUPLING = 0.1


class Parts(NamedTuple):
    """Multiples of the squared threshold for the real and the imaginary part, and the filter's coupling."""

    thresholds: np.ndarray
    coupling: float


class PhaseRoughness:
    """Judges planes that were measured at the points of a centred (y, x) mask."""

    def __init__(self, mask: np.ndarray) -> None:
        rows, columns = (at - n // 2 for at, n in zip(np.nonzero(mask), mask.shape, strict=True))
        cycles = np.hypot(rows, columns)
        paired = np.fft.ifftshift(mask)[-rows, -columns] & (cycles > _LOWEST) & (cycles < 3 * _HIGHEST)
        self._rows, self._columns = rows[paired], columns[paired]
        self._weights = 1 / (1 + (cycles[paired] / _HIGHEST) ** 4)

    def of(self, planes: np.ndarray) -> float:
        """The energy of the (…, y, x) planes' imaginary part over that of their real part."""
        spectra = fft_in_place(planes.copy())
        samples, mirrored = spectra[..., self._rows, self._columns], spectra[..., -self._rows, -self._columns]
        real, imaginary = (
            np.sum(self._weights * abs(samples + sign * mirrored.conj()) ** 2) for sign in (1, -1)
        )
        return float(imaginary / real) if real > 0 else _ROUGH

    def judge(self, planes: np.ndarray) -> Parts:
        """How to filter them."""
        roughness = max(self.of(planes), 1e-9)
        coupling = min(1.0, max(_LEAST_COUPLING, roughness / _ROUGH))
        pressed = min(_MOST_PRESSED, max(1.0, (_NEARLY_REAL / roughness) ** _PRESSING_POWER))
        # Coupling adds the other part's noise to what is compared with the threshold.
        return Parts(np.array([1, pressed]) * (1 + coupling) / (1 + _LEAST_COUPLING), coupling)
