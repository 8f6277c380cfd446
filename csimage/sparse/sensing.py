"""Matrices to measure with, and a vector to measure.

All but the Vandermonde matrix and the two codes have columns of length about 1.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.sparse.system import FlatMap, checked_sparsity, vector

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_ENTRIES = 1 << 28


def _sizes(m: int, n: int) -> tuple[int, int]:
    m, n = checks.whole_number("the number of rows", m, 1), checks.whole_number("the number of columns", n, 1)
    if m * n > _MOST_ENTRIES:
        raise InputError(f"a {m}×{n} matrix is too large to store: use an operator such as PartialFourier")
    return m, n


def _generator(seed: int, stream: int = 0x4353) -> np.random.Generator:
    # A stream of its own: a vector drawn from default_rng(seed) must not coincide with a row.
    return np.random.default_rng([checks.whole_number("seed", seed), stream])


def sparse_vector(n: int, sparsity: int, seed: int = 0, *, complex: bool = False) -> np.ndarray:
    """n entries, of which `sparsity` at random places are normal with variance 1 and the rest are zero."""
    n = checks.whole_number("n", n, 1)
    size, random = checked_sparsity(sparsity, n), _generator(seed, 0x5356)
    parts = random.standard_normal((2, size))
    values = (parts[0] + 1j * parts[1]) / math.sqrt(2) if complex else parts[0]
    x = np.zeros(n, values.dtype)
    x[random.choice(n, size, replace=False)] = values
    return x


def gaussian(m: int, n: int, seed: int = 0, *, complex: bool = False) -> np.ndarray:
    """m×n independent normal entries of variance 1/m."""
    m, n = _sizes(m, n)
    if complex:
        return _generator(seed).standard_normal((m, 2 * n)).view(np.complex128) / math.sqrt(2 * m)
    return _generator(seed).standard_normal((m, n)) / math.sqrt(m)


def rademacher(m: int, n: int, seed: int = 0) -> np.ndarray:
    """m×n independent entries ±1/√m."""
    return _generator(seed).choice([-1.0, 1.0], _sizes(m, n)) / math.sqrt(m)


def random_dft(m: int, n: int, seed: int = 0) -> np.ndarray:
    """m different rows of the n×n DFT, exp(−2πi jk/n) / √m, in ascending order of j."""
    m, n = _sizes(m, n)
    if m > n:
        raise InputError(f"the DFT of length {n} has only {n} rows, not {m}: ask for fewer")
    rows = np.sort(_generator(seed).choice(n, m, replace=False))
    return np.exp(-2j * np.pi / n * (np.outer(rows, np.arange(n)) % n)) / math.sqrt(m)


def vandermonde(m: int, nodes: Any) -> np.ndarray:
    """The powers 0 to m − 1 of distinct `nodes`, a column each. Any m of its columns are independent.

    A whole number n stands for the nodes exp(−2πi k/n), which give the first m rows of the DFT and are the
    best conditioned.
    """
    if np.ndim(nodes) == 0:
        m, n = _sizes(m, nodes)
        nodes = np.exp(-2j * np.pi * np.arange(n) / n)
    points = vector("nodes", nodes)
    if len(np.unique(points)) < len(points):
        raise InputError("two nodes are equal, so their columns could not be told apart: make them distinct")
    with np.errstate(over="ignore", invalid="ignore"):
        powers = np.vander(points, _sizes(m, len(points))[0], increasing=True).T
    return checks.finite("the Vandermonde matrix", powers, "use nodes nearer to the unit circle")


def kerdock(k: int, d: int | None = None) -> np.ndarray:
    """The explicit k×d matrix with entries ±1/√k whose columns have inner products 0 or ±1/√k.

    k is a power of 4 and d is at most k²/2, the default. Each run of k columns is an orthonormal basis: the
    Hadamard matrix with its rows' signs flipped by one quadratic form of a Kerdock set.
    """
    from scipy.linalg import hadamard

    k = checks.whole_number("k", k, 4)
    if k.bit_count() != 1 or k.bit_length() % 2 == 0:
        raise InputError(f"k must be a power of 4, not {k}: choose from 4, 16, 64, 256, ...")
    k, d = _sizes(k, k * k // 2 if d is None else d)
    if d > k * k // 2:
        raise InputError(f"{k} rows allow at most {k * k // 2} such columns, not {d}: raise k")
    signs = 1 - 2 * _kerdock_forms(k.bit_length() - 2, math.ceil(d / k))
    return (signs.T[:, :, None] * hadamard(k)[:, None, :]).reshape(k, -1)[:, :d] / math.sqrt(k)


def _kerdock_forms(degree: int, count: int) -> np.ndarray:
    """Truth tables of quadratic forms on GF(2^degree) × GF(2), any two differing by a bent one.

    The form of u is Σ Tr((ux)^(2^i + 1)) + a Tr(ux), over 0 < i < degree/2; the degree is odd.
    """
    powers = _field_powers(degree)
    order = len(powers)
    exponents = np.arange(order)
    trace = np.bitwise_xor.reduce([powers[(exponents << i) % order] for i in range(degree)])
    quadratic = np.zeros(order, int)
    for i in range(1, degree // 2 + 1):
        quadratic ^= trace[exponents * (2**i + 1) % order]
    forms = np.zeros((count, 2, order + 1), int)  # u = 0 and x = 0 give 0
    products = (np.arange(count - 1)[:, None] + exponents) % order
    forms[1:, 0, powers] = quadratic[products]
    forms[1:, 1, powers] = (quadratic ^ trace)[products]
    return forms.reshape(count, -1)


def _field_powers(degree: int) -> np.ndarray:
    """The non-zero elements of GF(2^degree) as bit patterns, in order of the powers of a generator."""
    size = 1 << degree
    modulus, powers = size - 1, [0]
    while len(set(powers) - {0}) < size - 1:  # until the modulus is a primitive polynomial
        modulus, powers = modulus + 2, [1]
        for _ in range(size - 2):
            doubled = powers[-1] << 1
            powers.append(doubled ^ modulus if doubled & size else doubled)
    return np.array(powers)


def expander_code(p: int, k: int | None = None) -> "csr_array":
    """Guruswami, Lee and Razborov's explicit sparse matrix, 4pk × p³, whose null vectors are well spread.

    Coordinate (a, b, c) mod the prime p, column (ap + b)p + c, meets four of the 4p checks: a, b, c and ab +
    c. Each check applies `kerdock(k, p²)` to its p² coordinates. k defaults to the least power of 4 that
    allows that. There are then fewer rows than columns for 11 and for primes from 17; others are refused.
    """
    p = checks.whole_number("p", p, 2)
    if p > 100 or any(p % factor == 0 for factor in range(2, p)):
        raise InputError(f"p must be a prime below 100, not {p}: try 11, 17 or 23")
    local = _least_kerdock(p * p) if k is None else kerdock(k, p * p)
    if 4 * len(local) >= p * p:
        raise InputError(
            f"p = {p} with k = {len(local)} gives {4 * p * len(local)} rows for {p**3} columns, "
            "which compresses nothing: use 11 or a prime from 17, and leave out k"
        )
    _sizes(4 * p * len(local), 4 * p * p)
    a, b, c = np.indices((p, p, p)).reshape(3, -1)
    return tanner_code(np.argsort([a, b, c, (a * b + c) % p], kind="stable").reshape(4 * p, p * p), local)


def tanner_code(graph: Any, local: Any = None) -> "csr_array":
    """The expander construction on any bipartite graph: each check applies `local` to its own coordinates.

    Args:
        graph: for each check, the list of its coordinates; or a 0/1 matrix, dense or sparse, with a row for
            each check and a column for each coordinate.
        local: a matrix with a column for each coordinate of the largest check. Smaller checks use its first
            columns. By default it is the Kerdock matrix with the fewest rows.

    The null space is well spread if `local`'s is and small sets of coordinates meet many checks.
    """
    from scipy.sparse import csr_array

    members, width = _checks_of(graph)
    degree = max(map(len, members))
    block = _least_kerdock(degree) if local is None else FlatMap(local).dense()
    if block.shape[1] != degree:
        raise InputError(
            f"local has {block.shape[1]} columns: give one for each of a check's {degree} coordinates"
        )
    height = len(members) * len(block)
    if height >= width:
        raise InputError(
            f"{len(members)} checks of {len(block)} rows are {height} rows for {width} columns, "
            "which compresses nothing: use fewer and larger checks, or a local matrix with fewer rows"
        )
    _sizes(height, degree)
    values = np.concatenate([block[:, : len(each)].ravel() for each in members])
    columns = np.concatenate([np.tile(each, len(block)) for each in members])
    ends = np.repeat([len(each) for each in members], len(block)).cumsum()
    return csr_array((values, columns, np.append(0, ends)), shape=(height, width))


def _least_kerdock(columns: int) -> np.ndarray:
    return kerdock(next(4**power for power in range(1, 32) if 16**power >= 2 * columns), columns)


def _checks_of(graph: Any) -> tuple[list[np.ndarray], int]:
    """The coordinates of each check that has any, and the number of coordinates."""
    if hasattr(graph, "tocsr"):
        matrix = (graph != 0).tocsr().sorted_indices()
        rows, width = np.split(matrix.indices, matrix.indptr[1:-1]), matrix.shape[1]
    else:
        rows, width = [np.asarray(row) for row in graph] if np.iterable(graph) else [], 0
        if len({row.shape for row in rows}) == 1 and rows[0].ndim == 1 and np.isin(rows, (0, 1)).all():
            rows, width = [np.flatnonzero(row) for row in rows], len(rows[0])
    rows = [row for row in rows if row.size]
    if not rows or any(
        row.ndim != 1 or row.dtype.kind not in "iu" or row.min() < 0 or len(np.unique(row)) < len(row)
        for row in rows
    ):
        raise InputError(
            "graph must list distinct coordinates from 0 for each check: give that, or a 0/1 matrix"
        )
    return rows, width or 1 + max(int(row.max()) for row in rows)
