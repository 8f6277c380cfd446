"""Follow the proven distance from the optimum, and stop on a rule of your own."""

import csimage as cs


def watch(progress: cs.Progress) -> bool:
    if progress.iteration % 5 == 0:
        print(f"iteration {progress.iteration:3}: at most {progress.gap:.1%} from the optimum")
    return progress.gap < 0.01


image = cs.data.sample("camera")
scan = cs.simulate(image, cs.masks.poisson(image.shape, acceleration=5), noise=0.01)
print(cs.reconstruct(scan, method="tv", epsilon="auto", callback=watch))
