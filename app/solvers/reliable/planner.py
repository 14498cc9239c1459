"""Reliable paths between spots, on a network at one time of day."""

import numpy as np

from app.arrays import Floats, Ints
from app.networks.network import Network
from app.networks.times import snapshot
from app.solvers.budget import Budget
from app.solvers.reliable.hull import Outcome, most_reliable
from app.solvers.reliable.matrix import Matrix, reliable_matrix
from app.solvers.reliable.on_time import best_chance
from app.solvers.search.astar import Route, Trip
from app.solvers.search.router import router
from app.solvers.search.spots import Spot, driven_shares, route_over, snapper, trip_between

STAYING = Route(np.empty(0, np.uint32), 0.0, 0.0)
STAYED = Outcome(STAYING, STAYING, 0.0, True)


def stays(origin: Spot, destination: Spot) -> bool:
    """Inside a link, a trip that goes nowhere needs no special case."""
    return origin.node == destination.node >= 0


class Planner:
    def __init__(self, network: Network, clock_time: float | None, landmarks: bool) -> None:
        self.network, self.snapshot, self.router = network, snapshot(network, clock_time), router(network, landmarks)

    def route_over(self, trip: Trip, links: Ints) -> Route:
        return route_over(self.snapshot.times, trip, links)

    def most_reliable(self, origin: Spot, destination: Spot, beta: float, budget: Budget) -> Outcome:
        if stays(origin, destination):
            return STAYED
        with self.router.searcher(self.snapshot.times) as searcher:
            return most_reliable(searcher, trip_between(origin, destination), beta, budget.stop_at)

    def best_chance(self, origin: Spot, destination: Spot, deadline: float, budget: Budget) -> Outcome:
        if stays(origin, destination):
            return STAYED
        with self.router.searcher(self.snapshot.times) as searcher:
            return best_chance(searcher, trip_between(origin, destination), deadline, budget)

    def matrix(
        self, origins: list[Spot], destinations: list[Spot], beta: float, budget: Budget, lengths: Floats | None = None
    ) -> Matrix:
        """The spots are taken as they are. `lengths` is by link."""
        leaving, reaching = [spot.leaving for spot in origins], [spot.reaching for spot in destinations]
        with self.router.searcher(self.snapshot.times) as searcher:
            matrix = reliable_matrix(searcher, leaving, reaching, beta, budget, lengths)
        nodes = np.array([spot.node for spot in origins])[:, None]
        staying = (nodes == [spot.node for spot in destinations]) & (nodes >= 0)
        matrix.mean[staying] = matrix.variance[staying] = matrix.length[staying] = 0.0
        matrix.proved[staying] = True
        return matrix

    def snapped_matrix(
        self, origins: list[Spot], destinations: list[Spot], beta: float, budget: Budget, lengths: Floats | None = None
    ) -> tuple[Matrix, list[Spot], list[Spot]]:
        """From the nearest spots. Each cell leaves islands as a single trip would. Also gives the usual spots."""
        if not any(spot.given for spot in (*origins, *destinations)):
            return self.matrix(origins, destinations, beta, budget, lengths), origins, destinations
        snap = snapper(self.network)
        starts, ends = list(map(snap.as_origin, origins)), list(map(snap.as_destination, destinations))
        matrix = self.matrix(starts, ends, beta, budget, lengths)
        aside = np.outer(
            [not snap.is_main(spot) for spot in origins], [not snap.is_main(spot) for spot in destinations]
        )
        for i, j in np.argwhere(aside | np.isinf(matrix.mean)).tolist():
            if budget.spent:
                matrix.proved[i, j] = False
                continue
            origin, destination = snap.pair(origins[i], destinations[j])
            if (origin.key, destination.key) != (starts[i].key, ends[j].key):
                outcome = self.most_reliable(origin, destination, beta, budget)
                links, matrix.mean[i, j], matrix.variance[i, j] = outcome.best
                matrix.proved[i, j] = outcome.proved
                if lengths is not None and np.isfinite(outcome.best.mean):
                    matrix.length[i, j] = lengths[links] @ driven_shares(trip_between(origin, destination), links)
        return matrix, starts, ends
