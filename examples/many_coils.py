"""Eight coils unfold regular sampling, which one coil never can."""

import csimage as cs

image = cs.data.sample("brain")
mask = cs.masks.regular(image.shape, acceleration=3, center=24)
scan = cs.simulate(image, mask, coils=8, noise=0.005)

print("maps shaped (set, coil, y, x):", cs.estimate_maps(scan).shape)
for method in ("l2", "auto"):
    result = cs.reconstruct(scan, method=method)
    print(f"{method:>4}: {cs.score(result.image, image).psnr:.1f} dB")
print("auto chose", result.choices)
