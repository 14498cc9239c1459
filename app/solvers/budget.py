"""A solve's time limit and its channel for progress."""

import time
from collections.abc import Callable
from copy import copy

Reporter = Callable[[float, str], None]


class OutOfTime(Exception):
    """The time limit came first."""


def clock() -> float:
    return time.clock_gettime(time.CLOCK_MONOTONIC)


class Budget:
    """Starts counting when it is made. Kernels compare `stop_at` with `compiled.now()`."""

    def __init__(self, seconds: float, reporter: Reporter | None = None, used: float = 0.0) -> None:
        """`used` is how much of the limit has passed already, as it has for a job's later parts."""
        self.seconds = seconds
        self.started = clock()
        self.stop_at = self.started + seconds - used
        self._reporter = reporter

    @property
    def elapsed(self) -> float:
        return clock() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.stop_at - clock())

    @property
    def overtime(self) -> float:
        return clock() - self.stop_at

    @property
    def spent(self) -> bool:
        return clock() >= self.stop_at

    def share(self, fraction: float) -> "Budget":
        """The same budget, but ending once this fraction of what remains is used."""
        part = copy(self)
        part.stop_at = clock() + fraction * self.remaining
        return part

    def less(self, seconds: float) -> "Budget":
        """The same budget, but keeping these seconds back, or else half of what remains."""
        return self.share(max(0.5, 1 - seconds / (self.remaining or 1.0)))

    def stage(self, first: float, last: float, name: str = "") -> "Budget":
        """The same budget, for a stage that takes the progress from one fraction to another."""
        part = copy(self)
        part._reporter = lambda fraction, message: self.report(
            first + fraction * (last - first), ": ".join(filter(None, (name, message)))
        )
        part.report(0.0, "")
        return part

    def report(self, fraction: float, message: str) -> None:
        if self._reporter:
            self._reporter(min(1.0, fraction), message)
