"""A network made ready for searching, shared by every thread of a process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from app.arrays import Floats
from app.networks.graph import topology
from app.networks.network import Network
from app.networks.times import Times, least_times
from app.solvers.search.astar import Searcher, Workspace, new_workspace
from app.solvers.search.landmarks import Landmarks, no_landmarks, place_landmarks

# A live version that has served this many trips on weakened landmarks gets its own.
_TRIPS_BEFORE_RENEWAL = 200
_renewing = threading.Lock()


def least_ratio(new: Floats, old: Floats) -> float:
    """The most by which bounds on `old` can be multiplied and hold for `new`."""
    lower = new < old
    return float((new[lower] / old[lower]).min(initial=1.0))


class Router:
    def __init__(self, network: Network, landmarks: bool) -> None:
        """Landmarks cost 66 shortest-path trees, and pay only where many searches follow.

        Under live changes they are those of the network beneath, scaled down as far as any time has fallen.
        """
        self.topology, self.least = topology(network), least_times(network)
        self.graph, self._trips_to_go = self.topology.graph, -1
        self._spare: list[Workspace] = []
        self.landmarks: Landmarks = no_landmarks()
        if network.base and landmarks:
            beneath = router(network.base)
            ratios = [least_ratio(new, old) for new, old in zip(self.least[:2], beneath.least[:2], strict=True)]
            # A link that was closed has no time to compare with.
            reopened = (np.isinf(beneath.least.mean) & np.isfinite(self.least.mean)).any()
            self.landmarks, self._spare = (
                beneath.landmarks.scaled(ratios[0], ratios[1] * (not reopened)),
                beneath._spare,
            )
            self._trips_to_go = _TRIPS_BEFORE_RENEWAL if min(ratios) < 0.9 else -1
        elif landmarks:
            self.landmarks = place_landmarks(self.graph.arcs, self.least)

    @contextmanager
    def searcher(self, times: Times, mean_ratio: float = 1.0, variance_ratio: float = 1.0) -> Iterator[Searcher]:
        """For one thread at a time. `times` may nowhere be below these shares of the network's `least_times`."""
        if self._trips_to_go > 0:
            self._trips_to_go -= 1
        elif self._trips_to_go == 0 and _renewing.acquire(blocking=False):
            self._trips_to_go = -1
            threading.Thread(target=self._renew, daemon=True).start()
        try:
            work = self._spare.pop()
        except IndexError:
            work = new_workspace(len(self.graph.arcs.first) - 1)
        plain = mean_ratio == variance_ratio == 1
        yield Searcher(
            self.graph, times, self.landmarks if plain else self.landmarks.scaled(mean_ratio, variance_ratio), work
        )
        self._spare.append(work)

    def _renew(self) -> None:
        try:
            self.landmarks = place_landmarks(self.graph.arcs, self.least)
        finally:
            _renewing.release()


def router(network: Network, landmarks: bool = True) -> Router:
    return network.derived(("router", landmarks), lambda: Router(network, landmarks))


def has_landmarks(network: Network) -> bool:
    return network.has_derived(("router", True))
