"""Random quantities: their range, their quantiles, draws, and cutting them into intervals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from app.arrays import Floats

# An interval less likely than this is lost in the rounding of its neighbours.
_NEGLIGIBLE = 1e-14

Shape = tuple[int, ...]
Sampler = Callable[[np.random.Generator, Shape], Floats]


class Intervals(NamedTuple):
    """Intervals of a distribution, in order: each one's conditional mean and its probability."""

    value: Floats
    probability: Floats


class Distribution(ABC):
    low: float
    high: float

    @abstractmethod
    def quantile(self, share: Floats) -> Floats: ...

    @abstractmethod
    def cut(self, breakpoints: Floats) -> Intervals:
        """A value on a breakpoint belongs to the interval above it."""

    @abstractmethod
    def chance_below(self, value: Floats) -> Floats:
        """The probability of a draw strictly below each value."""

    def draw(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return self.quantile(rng.random(shape))

    @property
    def extremes(self) -> tuple[float, float]:
        """The range, moved just inside where an end is only approached."""
        return self.low, self.high

    def intervals(self, count: int) -> Intervals:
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

    def chance_below(self, value: Floats) -> Floats:
        return np.append(0.0, np.cumsum(self.probabilities))[np.searchsorted(self.values, value)]

    def cut(self, breakpoints: Floats) -> Intervals:
        _, cell = np.unique(np.searchsorted(breakpoints, self.values, "right"), return_inverse=True)
        probability = np.bincount(cell, self.probabilities).astype(float)
        return Intervals(np.bincount(cell, self.probabilities * self.values) / probability, probability)


class Continuous(Distribution):
    """shift + scale * Z, where `moment(z)` is the integral of z times Z's density, up to any constant.

    `sampler` draws Z, many times faster than SciPy inverts it.
    """

    def __init__(
        self, standard: Any, moment: Callable[[Floats], Floats], sampler: Sampler, shift: float, scale: float
    ) -> None:
        self._standard, self._moment, self._sampler, self._shift, self._scale = standard, moment, sampler, shift, scale
        self.low, self.high = (shift + scale * float(end) for end in standard.support())

    def quantile(self, share: Floats) -> Floats:
        return np.asarray(self._shift + self._scale * self._standard.ppf(share))

    def chance_below(self, value: Floats) -> Floats:
        return np.asarray(self._standard.cdf((value - self._shift) / self._scale))

    def draw(self, rng: np.random.Generator, shape: Shape) -> Floats:
        values = self._sampler(rng, shape)
        values *= self._scale
        values += self._shift
        return values

    def cut(self, breakpoints: Floats) -> Intervals:
        low, high = self._standard.support()
        edges = np.unique(np.clip([low, high, *((breakpoints - self._shift) / self._scale)], low, high))
        probability = np.diff(self._standard.cdf(edges))
        kept = probability > _NEGLIGIBLE
        mean = np.clip(np.diff(self._moment(edges))[kept] / probability[kept], edges[:-1][kept], edges[1:][kept])
        return Intervals(self._shift + self._scale * mean, probability[kept] / probability[kept].sum())


class _Lognormal(Continuous):
    @property
    def extremes(self) -> tuple[float, float]:
        return 1e-12 * self._scale, math.inf


def constant(value: float) -> Distribution:
    return Discrete(np.array([value], float), np.ones(1))


def uniform(low: float, high: float) -> Distribution:
    if high == low:
        return constant(low)
    return Continuous(stats.uniform(), lambda z: z * z / 2, lambda rng, shape: rng.random(shape), low, high - low)


def normal(mean: float, std: float, low: float = -math.inf, high: float = math.inf) -> Distribution:
    """`mean` and `std` are those before truncation."""
    # So narrow, or so far from its range, that all its mass is at one point in floating point.
    if low == high or max(low - mean, mean - high, 0.0) >= 1e4 * std or std < 1e-100:
        return constant(min(max(mean, low), high))
    if high - low < 1e-6 * std:
        return uniform(low, high)
    least, most = (low - mean) / std, (high - mean) / std
    standard = stats.truncnorm(least, most)
    made = Continuous(standard, lambda z: -standard.pdf(z), partial(_normal_between, least, most), mean, std)
    made.low, made.high = low, high
    return made


def _normal_between(least: float, most: float, rng: np.random.Generator, shape: Shape) -> Floats:
    values = rng.standard_normal(shape)
    outside = (values < least) | (values > most)
    # These are drawn again by inversion, on the side of the mean where the tail's probability keeps its digits.
    side = -1.0 if least > 0 else 1.0
    far, near = np.sort(special.log_ndtr([side * least, side * most]))
    share = rng.random(np.count_nonzero(outside))
    values[outside] = np.clip(side * special.ndtri_exp(near + np.log1p(share * np.expm1(far - near))), least, most)
    return values


def lognormal(mean: float, std: float) -> Distribution:
    """`mean` and `std` are the variable's own."""
    sigma = math.sqrt(math.log1p(min(std / mean, 1e50) ** 2))
    if sigma < 1e-9:
        return constant(mean)

    def moment(z: Floats) -> Floats:
        return np.asarray(special.ndtr(np.log(np.maximum(z, 1e-300)) / sigma - sigma / 2))

    standard = stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))
    return _Lognormal(standard, moment, lambda rng, shape: rng.lognormal(-(sigma**2) / 2, sigma, shape), 0.0, mean)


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

    return Continuous(stats.triang(peak), moment, lambda rng, shape: rng.triangular(0, peak, 1, shape), low, high - low)


def beta(a: float, b: float, low: float, high: float) -> Distribution:
    if high == low:
        return constant(low)

    def moment(z: Floats) -> Floats:
        return a / (a + b) * special.betainc(a + 1, b, z)

    return Continuous(stats.beta(a, b), moment, lambda rng, shape: rng.beta(a, b, shape), low, high - low)


def quasi_random(distributions: list[Distribution], count: int, seed: int) -> Floats:
    """Draws that cover the space evenly (scrambled Sobol points), a column for each distribution."""
    points = stats.qmc.Sobol(len(distributions), seed=seed).random_base2(math.ceil(math.log2(count)))[:count]
    shares = np.clip(points, 1e-12, 1 - 1e-12).T
    return np.column_stack([law.quantile(share) for law, share in zip(distributions, shares, strict=True)])
