"""Travel times as laws on whole steps."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, offsets
from app.solvers.compiled import kernel
from app.solvers.distributions import log_variance

# A link's lognormal law is cut this many stds of its logarithm from the middle, which leaves out 1e-4 on each side.
REACH = 3.72


class Laws(NamedTuple):
    """Law i's outcomes are `first[i]:first[i + 1]`."""

    first: Ints
    steps: Ints
    probability: Floats
    cost: Floats  # by law


def concatenated(parts: list[Laws]) -> Laws:
    _, steps, probability, cost = map(np.concatenate, zip(*parts, strict=True))
    return Laws(
        offsets(np.concatenate([np.diff(part.first) for part in parts])), steps.astype(np.int32), probability, cost
    )


def log_spread(mean: Floats, variance: Floats) -> Floats:
    return np.sqrt(log_variance(mean, variance))


def longest(mean: Floats, variance: Floats) -> Floats:
    """Roughly a link's longest outcome."""
    spread = log_spread(mean, variance)
    return mean * np.exp(REACH * spread - spread**2 / 2)


def rounding_variance(mean: Floats, step: float) -> Floats:
    """The least variance that a law on whole steps with this mean can have."""
    part = mean / step % 1
    return part * (1 - part) * step**2


@kernel
def _points(mean: float, spread: float, weight: Floats, points: Floats) -> float:
    """Fills in lognormal points with this mean. Returns their variance once each is split between two whole steps."""
    point, factor, total = np.exp(-REACH * spread), np.exp(2 * REACH * spread / (len(points) - 1)), 0.0
    for i in range(len(points)):
        points[i], total, point = point, total + weight[i] * point, point * factor
    variance = 0.0
    for i in range(len(points)):
        points[i] *= mean / total
        part = points[i] - np.floor(points[i])
        variance += weight[i] * ((points[i] - mean) ** 2 + part * (1 - part))
    return variance


@kernel
def _law(mean: float, variance: float, spread: float, mass: Floats) -> int:
    """Adds the law to `mass`, whose last place takes all that lies beyond. Returns one past its last step.

    Splitting a point between its two whole steps keeps the mean and adds variance, so the
    lognormal's own spread is lowered until the total is right.
    """
    count = 25 + int(min(4 * REACH * spread * mean * np.exp(2 * spread), 2 * len(mass)))
    weight, points, total = np.empty(count), np.empty(count), 0.0
    for i in range(count):
        weight[i] = np.exp(-((REACH * (2 * i / (count - 1) - 1)) ** 2) / 2)
        total += weight[i]
    for i in range(count):
        weight[i] /= total
    low, high = 0.0, 2 * spread
    for _ in range(14 if _points(mean, low, weight, points) < variance else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if _points(mean, middle, weight, points) < variance else (low, middle)
    last = len(mass) - 1
    for i in range(count):
        whole = np.floor(points[i] + 1e-9)
        part = points[i] - whole if points[i] - whole > 1e-9 else 0.0
        mass[int(min(whole, last))] += weight[i] * (1 - part)
        mass[int(min(whole + 1, last))] += weight[i] * part
    return int(min(points[-1] + 2, last)) + 1


@kernel
def _fill(mean: Floats, variance: Floats, spread: Floats, most_steps: int, laws: Laws) -> None:
    mass, used = np.zeros(most_steps + 1), 0
    for law in range(len(mean)):
        for step in range(_law(mean[law], variance[law], spread[law], mass)):
            if mass[step] > 0:
                laws.steps[used], laws.probability[used], mass[step], used = step, mass[step], 0.0, used + 1
        laws.first[law + 1] = used


def lognormal_laws(mean: Floats, variance: Floats, cost: Floats, step: float, most_steps: int) -> Laws:
    """Positive, skewed to the right, with the exact mean, and with the variance as far as the step allows."""
    spread = log_spread(mean, variance)
    room = int(np.minimum(mean / step * np.exp(np.minimum(2 * REACH * spread, 12)) + 3, most_steps + 1).sum())
    laws = Laws(np.zeros(len(mean) + 1, np.int64), np.empty(room, np.int32), np.empty(room), cost)
    _fill(mean / step, variance / step**2, spread, most_steps, laws)
    return laws._replace(steps=laws.steps[: laws.first[-1]], probability=laws.probability[: laws.first[-1]])
