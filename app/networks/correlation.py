"""How links' times move together, without their scale, so that it holds under any profile or live change.

It is never a dense matrix of all links. A link is correlated either through a few common factors, or with
some listed others, and never in both ways.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from app.arrays import Floats, Ints, group
from app.networks.network import Covariances, Network

# Groups up to this size are solved as dense matrices.
_DENSE = 300
_ROUNDING = 1e-8


class Correlation(NamedTuple):
    loadings: Floats  # links i and j have the correlation `loadings[i] @ loadings[j]`
    profiled: Floats  # the same within a time of day
    pairs: sparse.csr_array  # the listed correlations, both ways
    group: Ints  # by link: which group of listed links it is in
    least: Floats  # by link: at most the least eigenvalue of its group


def correlation(network: Network) -> Correlation | None:
    base = network.base or network
    return base.derived("correlation", lambda: _build(base)) if base.covariances or base.factors else None


def _build(network: Network) -> Correlation:
    std, factors = np.nan_to_num(network.links.std), network.factors

    def unit(loadings: Floats) -> Floats:
        return np.ascontiguousarray(
            loadings / np.maximum(np.maximum(std, np.linalg.norm(loadings, axis=1)), 1e-300)[:, None]
        )

    loadings = unit(factors.loadings) if factors else np.zeros((len(std), 0))
    profiled = unit(factors.profiled) if factors and factors.profiled is not None else loadings
    pairs = _pairs(network.covariances, std)
    labels = connected_components(pairs, directed=False)[1]
    # Gershgorin's bound, for the groups that are too large for eigenvalues.
    most = np.zeros(len(std))
    np.maximum.at(most, labels, abs(pairs).sum(axis=1))
    least = 1 - most[labels]
    for members, matrices in _dense_groups(pairs, labels):
        least[members] = np.linalg.eigvalsh(matrices)[:, :1]
    return Correlation(loadings, profiled, pairs, labels, np.maximum(least - _ROUNDING, 0.0))


def _pairs(covariances: Covariances | None, std: Floats) -> sparse.csr_array:
    if covariances is None:
        return sparse.csr_array((len(std), len(std)))
    first, second = covariances.first, covariances.second
    half = sparse.csr_array(
        (covariances.value / np.maximum(std[first] * std[second], 1e-300), (first, second)), (len(std),) * 2
    )
    return sparse.csr_array(half + half.T)


def _dense_groups(pairs: sparse.csr_array, labels: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Small groups of one size at a time: their members by group, and their correlation matrices."""
    start, order = group(labels, labels.max() + 1)
    sizes, listed = np.diff(start), pairs.tocoo()
    place = np.empty(len(labels), np.int64)
    place[order] = np.arange(len(labels)) - start[labels[order]]
    for size in np.unique(sizes[(sizes > 1) & (sizes <= _DENSE)]).tolist():
        alike, step = np.flatnonzero(sizes == size), 4_000_000 // size**2
        for groups in np.split(alike, range(step, len(alike), step)):
            inside = np.isin(labels[listed.row], groups)
            row, column = listed.row[inside], listed.col[inside]
            matrices = np.tile(np.eye(size), (len(groups), 1, 1))
            matrices[np.searchsorted(groups, labels[row]), place[row], place[column]] = listed.data[inside]
            yield order[start[groups, None] + np.arange(size)], matrices


def contradiction(covariances: Covariances, std: Floats) -> Ints:
    """Links whose covariances would give a weighted sum of their times a variance below 0, if there are any."""
    pairs = _pairs(covariances, std)
    labels = connected_components(pairs, directed=False)[1]
    for members, matrices in _dense_groups(pairs, labels):
        for wrong in np.flatnonzero(np.linalg.eigvalsh(matrices)[:, 0] < -_ROUNDING):
            return _fewest(members[wrong], matrices[wrong])
    large = np.flatnonzero(np.bincount(labels)[labels] > _DENSE)
    block = pairs[large][:, large]
    if not len(large) or abs(block).sum(axis=1).max() <= 1:
        return large[:0]
    # Without pivoting, the signs of the pivots are those of the eigenvalues.
    matrix = sparse.csc_array(block + (1 + _ROUNDING) * sparse.eye_array(len(large)))
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    for pivot in np.flatnonzero(factors.U.diagonal() < 0):
        near = np.flatnonzero(factors.perm_c == pivot)
        while len(wider := np.union1d(near, block[near].indices)) <= _DENSE:
            near = wider
        return _fewest(large[near], matrix[near][:, near].toarray())
    return large[:0]


def _fewest(members: Ints, matrix: Floats) -> Ints:
    """Those that weigh most in the least eigenvector, as many as it takes."""
    order = np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0]), kind="stable")
    for count in range(3, min(len(order), 40)):
        if np.linalg.eigvalsh(matrix[np.ix_(order[:count], order[:count])])[0] < -_ROUNDING:
            return members[order[:count]]
    return members[order]
