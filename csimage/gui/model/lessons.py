"""One setting for each idea of compressed sensing, with what to look at."""

from collections.abc import Iterable
from dataclasses import dataclass

from csimage.gui.model.setup import Setup
from csimage.imaging.options import Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job


@dataclass(frozen=True)
class Lesson:
    """A sample and a job. `comparison` is as in Setup; that of patterns finds its own words."""

    title: str
    source: str
    sampling: Sampling
    options: Options
    words: str = ""
    comparison: str = ""

    def on(self, volume: Volume) -> Setup:
        """The setup, given its source as opened."""
        return Setup(self.source, volume, Job(sampling=self.sampling, options=self.options), self.comparison)

    def allows(self, changed: Iterable[str]) -> bool:
        """Whether its words still fit once these fields of the sampling have changed: those that it sets."""
        own = {name for name, value in vars(self.sampling).items() if value != getattr(Sampling, name)}
        return set(changed) <= (own | {"seed"}) - {"mask", "trajectory"}


LESSONS = {
    "regular": Lesson(
        "Regular against Random",
        "sample:phantom",
        Sampling(mask="lines", acceleration=4),
        Options(method="tv"),
        comparison="patterns",
    ),
    "l1": Lesson(
        "ℓ1 against ℓ2",
        "sample:brain",
        Sampling(mask="uniform", acceleration=2, center=4),
        Options(method="l1"),
        "Both results fit the same random samples exactly. Min-ℓ2 takes the rest as zero and is left with a "
        "fog; min-ℓ1 takes the image with the sparsest wavelets, and the fog lifts.",
    ),
    "phantom": Lesson(
        "The Phantom, Exact from 22 Lines",
        "sample:phantom",
        Sampling(mask="radial", acceleration=12),
        Options(method="tv", tol=1e-5),
        "From 22 lines through k-space, min-ℓ2 is all streaks, yet the image with the fewest edges is the "
        "phantom itself. Raise the acceleration to find where recovery suddenly fails.",
    ),
    "noise": Lesson(
        "Noise and ε",
        "sample:brain",
        Sampling(acceleration=2, noise=0.1),
        Options(method="l1"),
        "With noise in the samples, min-ℓ1 may miss them by ε, the size of that noise, and so leaves it out. "
        "Set Data fit to Exact, and the grain comes back.",
    ),
    "partial fourier": Lesson(
        "Partial Fourier",
        "sample:phantom",
        Sampling(mask="regular", acceleration=1, partial_fourier=0.52),
        Options(method="auto"),
        "Nearly half of k-space is skipped, so min-ℓ2 smears every edge up and down. An image with smooth "
        "phase has a nearly symmetric k-space, and Auto fills the missing half from the other.",
    ),
    "coils": Lesson(
        "Coils",
        "sample:brain",
        Sampling(mask="regular", acceleration=4, center=12, coils=8),
        Options(method="auto"),
        "Regular lines leave min-ℓ2 blurred and ghosted, but each coil sees the head from another side, "
        "which tells the ghosts apart. Choose the Coils view to see each coil's image and map.",
    ),
    "spokes": Lesson(
        "Spokes",
        "sample:brain",
        Sampling(trajectory="golden", readouts=40),
        Options(method="auto"),
        "Spokes all cross the centre of k-space, so too few leave streaks in place of copies, and Auto "
        "removes those. Play the scan to watch each spoke fall into the widest gap.",
    ),
    "frames": Lesson(
        "Frames Together against Frames Alone",
        "sample:heart",
        Sampling(mask="lines", acceleration=8),
        Options(method="tv", couple=True, tol=1e-2),
        "Each frame measures other lines, too few to make a good image alone. Solved together, frames lend "
        "each other their lines wherever nothing moves.",
        "frames",
    ),
}
FIRST_LESSON = LESSONS["l1"]
