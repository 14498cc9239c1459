"""Means, spreads and correlation over states, gathered in parts and merged."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats

MOST_FACTORS = 32


class Moments(NamedTuple):
    weight: Floats  # a single number: the probability of the states so far
    mean: Floats
    scatter: Floats  # the weighted sum of squared deviations
    factors: Floats  # rows F with FᵀF at most the scatter matrix, and equal to it while its rank is low


def one_state(values: Floats, probability: float) -> Moments:
    return Moments(np.array(probability), values, np.zeros(len(values)), np.empty((0, len(values))))


def merged(parts: list[Moments], with_factors: bool) -> Moments:
    """By the pairwise formula of Chan, Golub and LeVeque, which cancels no large terms."""
    weights, means = np.array([part.weight for part in parts]), np.array([part.mean for part in parts])
    # From the first part's mean, so that a quantity that never varies comes out exact.
    mean = means[0] + np.einsum("i,ij->j", weights / weights.sum(), means - means[0])
    deviations = np.sqrt(weights)[:, None] * (means - mean)
    scatter = np.square(deviations).sum(axis=0) + sum(part.scatter for part in parts)
    rows = np.vstack([deviations, *(part.factors for part in parts)]) if with_factors else deviations[:0]
    return Moments(np.array(weights.sum()), mean, scatter, _leading(rows))


def _leading(rows: Floats) -> Floats:
    if not rows.any():
        return rows[:0]
    strength, directions = np.linalg.eigh(rows @ rows.T)
    kept = np.flatnonzero(strength > 1e-13 * strength[-1])[::-1][:MOST_FACTORS]
    return directions[:, kept].T @ rows
