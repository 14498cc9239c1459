"""The links' joint law at one moment, a path's true variance, and conditioning on observed links."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from app.arrays import Bools, Floats, Ints
from app.networks.correlation import Correlation
from app.networks.times import Times
from app.solvers.compiled import kernel

# However quick the observed links were, no other takes less than this share of its mean.
FLOOR = 0.05


class Joint(NamedTuple):
    """The covariance of links i and j is `own[i]` if they are one, plus `scale[i] * scale[j]` times
    `loadings[i] @ metric @ loadings[j]` and their entry in the list.

    For every path, the part without the factors is at least the sum of its links' `floor`. Where
    `counts_turns`, that still holds with the positive covariances of consecutive links added.
    """

    mean: Floats
    own: Floats
    floor: Floats
    scale: Floats
    loadings: Floats
    metric: Floats
    first: Ints  # link i's list is `other[first[i]:first[i + 1]]`, with `value`
    other: Ints
    value: Floats
    counts_turns: Bools

    @property
    def pairs(self) -> sparse.csr_array:
        return sparse.csr_array((self.value, self.other, self.first), (len(self.mean),) * 2)

    def covariance(self, links: Ints) -> Floats:
        loadings, scale = self.loadings[links], self.scale[links]
        shared = loadings @ self.metric @ loadings.T
        if len(self.value):
            shared += _listed(self.first, self.other, self.value, links)
        return shared * np.outer(scale, scale) + (links[:, None] == links) * self.own[links]

    def informs(self, links: Ints) -> Bools:
        """Whether each one's time says anything about another's."""
        return (self.scale[links] > 0) & (
            self.loadings[links].any(axis=1) | (self.first[links + 1] > self.first[links])
        )


def joint_law(correlation: Correlation, times: Times, profiled: bool) -> Joint:
    loadings = correlation.profiled if profiled else correlation.loadings
    own = times.variance * np.maximum(1 - np.einsum("ij,ij->i", loadings, loadings), 0.0)
    return _with_list(
        correlation, times.mean, own, np.sqrt(times.variance), loadings, np.eye(loadings.shape[1]), correlation.pairs
    )


def _with_list(
    correlation: Correlation,
    mean: Floats,
    own: Floats,
    scale: Floats,
    loadings: Floats,
    metric: Floats,
    pairs: sparse.csr_array,
) -> Joint:
    """A negative covariance is at most its correlation times the mean of the two variances, so those pay for it.

    In a group where they cannot, the least eigenvalue gives the floor, and goes on doing so after conditioning.
    """
    first, other = pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64)
    owed = np.bincount(np.repeat(np.arange(len(own)), np.diff(first)), np.minimum(pairs.data, 0.0), len(own))
    floor = own + owed * scale**2
    counts_turns = (np.bincount(correlation.group, floor < 0) == 0)[correlation.group]
    floor = np.where(counts_turns, floor, np.minimum(correlation.least * scale**2, own))
    return Joint(mean, own, floor, scale, loadings, metric, first, other, pairs.data.astype(float), counts_turns)


def solve_spread(covariance: Floats, right: Floats) -> Floats:
    """Perfectly correlated links make the matrix singular, which a hair on its diagonal mends."""
    steady = covariance + np.diag(1e-10 * np.diag(covariance) + 1e-300)
    try:
        return linalg.cho_solve(linalg.cho_factor(steady, check_finite=False), right, check_finite=False)
    except linalg.LinAlgError:
        return np.linalg.pinv(covariance, 1e-8, hermitian=True) @ right


def conditioned(joint: Joint, correlation: Correlation, links: Ints, times: Floats) -> Joint:
    """Doek's (24) and (25) for the other links. The observed ones must be distinct and open."""
    surprise, is_listed = times - joint.mean[links], joint.first[links + 1] > joint.first[links]
    shift, result = np.zeros(len(joint.mean)), joint
    if len(common := links[~is_listed]):
        effects = joint.loadings[common] * joint.scale[common, None] @ joint.metric
        solved = solve_spread(joint.covariance(common), np.column_stack((effects, surprise[~is_listed])))
        shift = joint.scale * (joint.loadings @ (effects.T @ solved[:, -1]))
        result = joint._replace(metric=joint.metric - effects.T @ solved[:, :-1])
    if len(listed := links[is_listed]):
        pairs, scale = joint.pairs, joint.scale
        near = np.setdiff1d(pairs[listed].indices, listed)
        effects = pairs[listed][:, near].toarray() * scale[listed, None]
        solved = solve_spread(joint.covariance(listed), np.column_stack((effects, surprise[is_listed])))
        shift[near] += scale[near] * (effects.T @ solved[:, -1])
        explained, own = effects.T @ solved[:, :-1], joint.own.copy()
        own[near] = np.maximum(own[near] - np.diag(explained) * scale[near] ** 2, 0.0)
        np.fill_diagonal(explained, 0.0)
        row, column = np.nonzero(explained)
        unseen = sparse.diags_array(1.0 * ~np.isin(np.arange(len(own)), listed))
        pairs = unseen @ pairs @ unseen - sparse.csr_array(
            (explained[row, column], (near[row], near[column])), pairs.shape
        )
        result = _with_list(correlation, joint.mean, own, scale, joint.loadings, result.metric, sparse.csr_array(pairs))
    return result._replace(mean=np.maximum(joint.mean + shift, FLOOR * joint.mean))


@kernel
def _listed(first: Ints, other: Ints, value: Floats, links: Ints) -> Floats:
    entries = np.zeros((len(links), len(links)))
    for i in range(len(links)):
        for entry in range(first[links[i]], first[links[i] + 1]):
            for j in range(len(links)):
                entries[i, j] += value[entry] if other[entry] == links[j] else 0.0
    return entries


@kernel
def quadratic(metric: Floats, vector: Floats) -> float:
    total = 0.0
    for i in range(len(vector)):
        for j in range(len(vector)):
            total += vector[i] * metric[i, j] * vector[j]
    return total


@kernel
def moments(joint: Joint, links: Ints, shares: Floats) -> tuple[float, float, Floats]:
    """A path's mean, its variance, and its sum of loadings. A link driven in part takes its share of both."""
    mean = variance = 0.0
    common, marked = np.zeros(joint.loadings.shape[1]), np.zeros(len(joint.mean) if len(joint.value) else 0)
    for i, link in enumerate(links):
        share, scale = shares[i], joint.scale[link]
        mean, variance = mean + share * joint.mean[link], variance + share * joint.own[link]
        for k in range(len(common)):
            common[k] += share * scale * joint.loadings[link, k]
        if share < 1:
            variance += share * (1 - share) * scale**2 * quadratic(joint.metric, joint.loadings[link])
        if len(marked):
            for entry in range(joint.first[link], joint.first[link + 1]):
                variance += 2 * share * scale * joint.value[entry] * marked[joint.other[entry]]
            marked[link] += share * scale
    return mean, max(variance + quadratic(joint.metric, common), 0.0), common
