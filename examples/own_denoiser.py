"""Put your own prior inside `auto`: here scikit-image's total variation, where a network could stand."""

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import csimage as cs


def denoiser(image: np.ndarray, sigma: float) -> np.ndarray:
    """The image is complex and peaks at about 1; sigma is the noise in each of its two parts."""
    real, imaginary = (denoise_tv_chambolle(part, weight=sigma / 2) for part in (image.real, image.imag))
    return real + 1j * imaginary


brain = cs.data.sample("brain")[::2, ::2]
scan = cs.simulate(brain, trajectory=cs.trajectories.radial(brain.shape, spokes=34), coils=4, noise=0.01)
for name, keywords in {
    "least squares": {"method": "l2"},
    "your prior": {"denoiser": denoiser},
    "ours": {},
}.items():
    print(f"{name}: {cs.score(cs.reconstruct(scan, **keywords).image, brain).psnr:.1f} dB")
