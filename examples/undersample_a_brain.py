"""Keep a quarter of a brain's k-space, and score every method on it."""

import csimage as cs

image = cs.data.sample("brain")
scan = cs.simulate(image, cs.masks.random(image.shape, acceleration=4))

for method in ("l2", "l1", "tv", "auto"):
    result = cs.reconstruct(scan, method=method)
    print(f"{method:>4}: {cs.score(result.image, image).psnr:.1f} dB after {result.iterations} iterations")

cs.save("brain.png", result.image, force=True)
