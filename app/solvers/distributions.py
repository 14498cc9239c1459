"""Random quantities: their range, their quantiles, and cutting them into intervals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from app.arrays import Floats

# An interval less likely than this is lost in the rounding of its neighbours.
_NEGLIGIBLE = 1e-14


class Cells(NamedTuple):
    """Intervals of a distribution, in order: each one's conditional mean and its probability."""

    value: Floats
    probability: Floats


class Distribution(ABC):
    low: float
    high: float

    @abstractmethod
    def quantile(self, share: Floats) -> Floats: ...

    @abstractmethod
    def cut(self, breakpoints: Floats) -> Cells:
        """A value on a breakpoint belongs to the interval above it."""

    @property
    def extremes(self) -> tuple[float, float]:
        """The range, moved just inside where an end is only approached."""
        return self.low, self.high

    def cells(self, count: int) -> Cells:
        """Intervals of equal width or, where the range has no end, of equal probability."""
        shares = np.arange(1, count) / count
        width = self.high - self.low
        return self.cut(self.low + shares * width if math.isfinite(width) else self.quantile(shares))


class Discrete(Distribution):
    def __init__(self, values: Floats, probabilities: Floats) -> None:
        possible = probabilities > 0
        self.values, group = np.unique(values[possible], return_inverse=True)
        self.probabilities = np.bincount(group, probabilities[possible]) / probabilities.sum()
        self.low, self.high = float(self.values[0]), float(self.values[-1])

    def quantile(self, share: Floats) -> Floats:
        return self.values[np.searchsorted(np.cumsum(self.probabilities)[:-1], share, "right")]

    def cut(self, breakpoints: Floats) -> Cells:
        _, cell = np.unique(np.searchsorted(breakpoints, self.values, "right"), return_inverse=True)
        probability = np.bincount(cell, self.probabilities).astype(float)
        return Cells(np.bincount(cell, self.probabilities * self.values) / probability, probability)


class Continuous(Distribution):
    """shift + scale * Z, where `moment(z)` is the integral of z times Z's density, up to any constant."""

    def __init__(self, standard: Any, moment: Callable[[Floats], Floats], shift: float, scale: float) -> None:
        self._standard, self._moment, self._shift, self._scale = standard, moment, shift, scale
        self.low, self.high = (shift + scale * float(end) for end in standard.support())

    def quantile(self, share: Floats) -> Floats:
        return np.asarray(self._shift + self._scale * self._standard.ppf(share))

    def cut(self, breakpoints: Floats) -> Cells:
        low, high = self._standard.support()
        edges = np.unique(np.clip([low, high, *((breakpoints - self._shift) / self._scale)], low, high))
        probability = np.diff(self._standard.cdf(edges))
        kept = probability > _NEGLIGIBLE
        mean = np.clip(np.diff(self._moment(edges))[kept] / probability[kept], edges[:-1][kept], edges[1:][kept])
        return Cells(self._shift + self._scale * mean, probability[kept] / probability[kept].sum())


class _Lognormal(Continuous):
    @property
    def extremes(self) -> tuple[float, float]:
        return 1e-12 * self._scale, math.inf


def constant(value: float) -> Distribution:
    return Discrete(np.array([value], float), np.ones(1))


def uniform(low: float, high: float) -> Distribution:
    return Continuous(stats.uniform(), lambda z: z * z / 2, low, high - low) if high > low else constant(low)


def normal(mean: float, std: float, low: float = -math.inf, high: float = math.inf) -> Distribution:
    """`mean` and `std` are those before truncation."""
    # So narrow, or so far from its range, that all its mass is at one point in floating point.
    if low == high or max(low - mean, mean - high, 0.0) >= 1e4 * std or std < 1e-100:
        return constant(min(max(mean, low), high))
    if high - low < 1e-6 * std:
        return uniform(low, high)
    standard = stats.truncnorm((low - mean) / std, (high - mean) / std)
    made = Continuous(standard, lambda z: -standard.pdf(z), mean, std)
    made.low, made.high = low, high
    return made


def lognormal(mean: float, std: float) -> Distribution:
    """`mean` and `std` are the variable's own."""
    sigma = math.sqrt(math.log1p(min(std / mean, 1e50) ** 2))
    if sigma < 1e-9:
        return constant(mean)

    def moment(z: Floats) -> Floats:
        return np.asarray(special.ndtr(np.log(np.maximum(z, 1e-300)) / sigma - sigma / 2))

    return _Lognormal(stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2)), moment, 0.0, mean)


def log_variance(mean: Floats, variance: Floats) -> Floats:
    """The variance of a lognormal variable's logarithm. 0 where the mean is, since it can then never vary."""
    return np.log1p(variance / np.where(mean > 1e-100, mean, np.inf) ** 2)


def triangular(low: float, mode: float, high: float) -> Distribution:
    if high == low:
        return constant(low)
    peak = (mode - low) / (high - low)

    def moment(z: Floats) -> Floats:
        rising, left = np.minimum(z, peak), 1 - np.maximum(z, peak)
        return 2 * rising**3 / (3 * peak or 1.0) - (left**2 - 2 * left**3 / 3) / (1 - peak or 1.0)

    return Continuous(stats.triang(peak), moment, low, high - low)


def beta(a: float, b: float, low: float, high: float) -> Distribution:
    if high == low:
        return constant(low)
    return Continuous(stats.beta(a, b), lambda z: a / (a + b) * special.betainc(a + 1, b, z), low, high - low)


def quasi_random(distributions: list[Distribution], count: int, seed: int) -> Floats:
    """Draws that cover the space evenly (scrambled Sobol points), a column for each distribution."""
    points = stats.qmc.Sobol(len(distributions), seed=seed).random_base2(math.ceil(math.log2(count)))[:count]
    shares = np.clip(points, 1e-12, 1 - 1e-12).T
    return np.column_stack([law.quantile(share) for law, share in zip(distributions, shares, strict=True)])
