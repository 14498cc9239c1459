"""A network made ready for searching, shared by every thread of a process."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.networks.graph import topology
from app.networks.network import Network
from app.networks.times import Times, least_times
from app.solvers.search.astar import Searcher, Trip, Workspace, new_workspace
from app.solvers.search.landmarks import no_landmarks, place_landmarks


class Router:
    def __init__(self, network: Network, landmarks: bool) -> None:
        """Landmarks cost 66 shortest-path trees, and pay only where many searches follow."""
        self.topology = topology(network)
        self.graph = self.topology.graph
        self.landmarks = place_landmarks(self.graph.arcs, least_times(network)) if landmarks else no_landmarks()
        self._spare: list[Workspace] = []

    def trip(self, origin: int, destination: int) -> Trip:
        return Trip(self.topology.leaving(origin), self.topology.reaching(destination))

    @contextmanager
    def searcher(self, times: Times) -> Iterator[Searcher]:
        """For one thread at a time. `times` may nowhere be below the network's `least_times`."""
        try:
            work = self._spare.pop()
        except IndexError:
            work = new_workspace(len(self.graph.arcs.first) - 1)
        yield Searcher(self.graph, times, self.landmarks, work)
        self._spare.append(work)


def router(network: Network, landmarks: bool = True) -> Router:
    return network.derived(("router", landmarks), lambda: Router(network, landmarks))


def has_landmarks(network: Network) -> bool:
    return network.has_derived(("router", True))
