"""Candès, Romberg and Tao's experiment: the phantom, exactly, from 22 radial lines."""

import csimage as cs

phantom = cs.data.sample("phantom")
mask = cs.masks.radial(phantom.shape, spokes=22)
result = cs.reconstruct(cs.simulate(phantom, mask), method="tv", tol=1e-6)

print(f"{mask.mean():.1%} of k-space gives a relative error of {cs.score(result.image, phantom).nrmse:.0e}")
