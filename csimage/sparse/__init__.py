"""Sparse vectors, real or complex: measuring them, recovering them, and checking that recovery must work.

Wherever a function takes `A`, it may be an array, a SciPy sparse matrix or one of `csimage.operators`.
"""

from csimage.sparse.bounds import Bounds
from csimage.sparse.certificates import Certificate, dual_certificate
from csimage.sparse.columns import (
    basis_coherence,
    kruskal_rank,
    mutual_coherence,
    restricted_isometry_constant,
)
from csimage.sparse.compressibility import best_term_error, weak_lp_norm
from csimage.sparse.convex import basis_pursuit, lasso
from csimage.sparse.exact import l0_search, prony
from csimage.sparse.fourier_sampling import sparse_fft
from csimage.sparse.gaps import FilledSeries, fill_gaps
from csimage.sparse.greedy import omp
from csimage.sparse.null_space import NullSpaceProperty, null_space_distortion, null_space_property
from csimage.sparse.sampling import dirichlet_interpolate, recover_signal
from csimage.sparse.sensing import (
    expander_code,
    gaussian,
    kerdock,
    rademacher,
    random_dft,
    sparse_vector,
    vandermonde,
)
from csimage.sparse.system import Recovery
from csimage.sparse.transition import donoho_tanner, measurements_needed

__all__ = [
    "Bounds",
    "Certificate",
    "FilledSeries",
    "NullSpaceProperty",
    "Recovery",
    "basis_coherence",
    "basis_pursuit",
    "best_term_error",
    "dirichlet_interpolate",
    "donoho_tanner",
    "dual_certificate",
    "expander_code",
    "fill_gaps",
    "gaussian",
    "kerdock",
    "kruskal_rank",
    "l0_search",
    "lasso",
    "measurements_needed",
    "mutual_coherence",
    "null_space_distortion",
    "null_space_property",
    "omp",
    "prony",
    "rademacher",
    "random_dft",
    "recover_signal",
    "restricted_isometry_constant",
    "sparse_fft",
    "sparse_vector",
    "vandermonde",
    "weak_lp_norm",
]
