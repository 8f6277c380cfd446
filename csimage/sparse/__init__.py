"""Sparse vectors, real or complex: measuring them, recovering them, and checking that recovery must work.

Wherever a function takes `A`, it may be an array, a SciPy sparse matrix or one of `csimage.operators`.
"""

from csimage.sparse.bounds import Bounds
from csimage.sparse.certificates import Certificate, dual_certificate
from csimage.sparse.columns import (
    basis_coherence,
    mutual_coherence,
    restricted_isometry_constant,
)
from csimage.sparse.compressibility import best_term_error, weak_lp_norm
from csimage.sparse.convex import basis_pursuit, lasso
from csimage.sparse.error_bounds import recovery_error_bound
from csimage.sparse.exact import l0_search, prony
from csimage.sparse.fourier_sampling import sparse_fft
from csimage.sparse.gaps import FilledSeries, fill_gaps
from csimage.sparse.greedy import omp
from csimage.sparse.guarantee import Condition, Guarantee, recovery_guarantee
from csimage.sparse.kruskal import kruskal_rank
from csimage.sparse.measurements import MeasurementCount, measurement_counts
from csimage.sparse.null_space import (
    NullSpaceProperty,
    null_space_distortion,
    null_space_property,
    null_space_spread,
)
from csimage.sparse.reweighting import UncertifiedRecovery, lp_recovery
from csimage.sparse.sampling import dirichlet_interpolate, recover_signal
from csimage.sparse.sensing import (
    expander_code,
    gaussian,
    kerdock,
    rademacher,
    random_dft,
    sparse_vector,
    tanner_code,
    vandermonde,
)
from csimage.sparse.system import Recovery
from csimage.sparse.transition import donoho_tanner, measurements_needed

__all__ = [
    "Bounds",
    "Certificate",
    "Condition",
    "FilledSeries",
    "Guarantee",
    "MeasurementCount",
    "NullSpaceProperty",
    "Recovery",
    "UncertifiedRecovery",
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
    "lp_recovery",
    "measurement_counts",
    "measurements_needed",
    "mutual_coherence",
    "null_space_distortion",
    "null_space_property",
    "null_space_spread",
    "omp",
    "prony",
    "rademacher",
    "random_dft",
    "recover_signal",
    "recovery_error_bound",
    "recovery_guarantee",
    "restricted_isometry_constant",
    "sparse_fft",
    "sparse_vector",
    "tanner_code",
    "vandermonde",
    "weak_lp_norm",
]
