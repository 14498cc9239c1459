"""Correlation between links as a few common factors, from occasions on which most links were not seen."""

import numpy as np
from scipy import sparse

from app.arrays import Floats, Ints

# Up to this many links, and no more links than occasions, every pair gets its own correlation.
_FEW_LINKS = 200
_MOST_FACTORS = 20
# Two links that were seen together on fewer occasions than this count as independent.
LEAST_OVERLAP = 10
# The factors' course is found from about this many cells, and then all links are measured against it.
_SAMPLE_CELLS = 1_500_000


def loadings(excess: Floats, occasion: Ints, start: Ints, occasions: int) -> Floats:
    """A row for each link, no longer than 1. `excess` is by cell, in stds; link i has `start[i]:start[i + 1]`."""
    count = len(start) - 1
    if count < 2 or occasions < LEAST_OVERLAP:
        return np.zeros((count, 0))
    table = sparse.csr_array((excess, occasion, start.astype(occasion.dtype)), (count, occasions))
    found = _pairwise(table) if count <= min(_FEW_LINKS, 2 * occasions) else _common(table)
    return found / np.maximum(np.linalg.norm(found, axis=1), 1.0)[:, None]


def _seen(table: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(table.nnz, table.dtype), table.indices, table.indptr), table.shape)


def _pairwise(table: sparse.csr_array) -> Floats:
    """Each pair's correlation over the occasions that saw both. Those need not fit together, and are made to."""
    products, overlap = np.zeros((2, table.shape[0], table.shape[0]))
    values, seen = table.tocsc(), _seen(table).tocsc()
    for first in range(0, table.shape[1], 20_000):
        part, mask = (matrix[:, first : first + 20_000].toarray().astype(float) for matrix in (values, seen))
        products, overlap = products + part @ part.T, overlap + mask @ mask.T
    correlation = np.where(overlap >= LEAST_OVERLAP, products / np.maximum(overlap - 1, 1), 0.0)
    # Below 1 where rows inside a cell scatter, which is the link's own.
    np.fill_diagonal(correlation, np.minimum(correlation.diagonal(), 1.0))
    strengths, directions = np.linalg.eigh(np.clip(correlation, -1, 1))
    kept = strengths > 1e-6
    return (directions[:, kept] * np.sqrt(strengths[kept]))[:, ::-1]


def _common(table: sparse.csr_array) -> Floats:
    """The leading principal components, by subspace iteration, as far as they stand out from noise.

    Noise is measured by flipping the sign of each cell at random, which keeps the gaps and the outliers
    and destroys all correlation.
    """
    rng, counts = np.random.default_rng(0), np.diff(table.indptr)
    links = np.flatnonzero(counts >= LEAST_OVERLAP)
    sample = table[links[:: 1 + table.nnz // _SAMPLE_CELLS]]
    if sample.shape[0] < 2:
        return np.zeros((table.shape[0], 0))
    noise = sample.copy()
    noise.data *= rng.choice(np.array([-1, 1], noise.dtype), noise.nnz)
    (strengths, courses), (chance, _) = _leading(sample, _MOST_FACTORS + 5, rng), _leading(noise, 8, rng)
    courses = np.ascontiguousarray(courses[:, strengths > 1.05 * chance[0]][:, :_MOST_FACTORS])
    # The link's correlation with each factor, over the occasions that saw it.
    size = np.sqrt((_seen(table) @ courses**2) * np.maximum(counts - 1, 1)[:, None])
    return np.where((counts >= LEAST_OVERLAP)[:, None], table @ courses / np.maximum(size, 1e-30), 0.0).astype(float)


def _leading(table: sparse.csr_array, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Singular values, falling, and their vectors over the occasions."""
    basis = rng.standard_normal((table.shape[1], min(count, *table.shape)), np.float32)
    for _ in range(4):
        basis = np.linalg.qr(table.T @ (table @ basis))[0]
    image = table @ basis
    squares, turn = np.linalg.eigh(image.T @ image)
    return np.sqrt(np.maximum(squares[::-1], 0.0)), basis @ turn[:, ::-1]
