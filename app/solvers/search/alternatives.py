"""Paths that really differ from a given one."""

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.compiled import int64, kernel
from app.solvers.search.astar import Searcher, Trip, aim, shortest

# An alternative shares at most this much of its time with each other path of its leg,
MOST_OVERLAP = 0.8
# and its mean is at most this many times the fastest's, plus two of that one's stds.
MOST_STRETCH = 1.5
_PENALTY = 1.4


@kernel
def appended(links: Ints, used: int, more: Ints) -> Ints:
    room = links if used + len(more) <= len(links) else np.empty(2 * (used + len(more)), np.uint32)
    for i in range(used if len(room) > len(links) else 0):
        room[i] = links[i]
    for i in range(len(more)):
        room[used + i] = more[i]
    return room


@kernel
def penalised(
    searcher: Searcher, trip: Trip, true_mean: Floats, fastest: Ints, wanted: int, marked: Bools
) -> tuple[Ints, Ints]:
    """The penalty method: make the last path found dearer, and search again. Gives offsets, and the links.

    The searcher's means are its own copy, and are as they were afterwards.
    """
    times, least, variance = searcher.times, 0.0, 0.0
    for link in fastest:
        least, variance = least + true_mean[link], variance + times.variance[link]
    start, kept, links = np.zeros(wanted + 2, np.int64), 1, fastest.copy()
    touched: Ints = np.empty(0, np.uint32)
    start[1], last, touched_count = len(fastest), fastest, int64(0)
    aim(searcher, trip)
    for _ in range(3 * wanted + 2 if least > 0 else 0):
        touched, touched_count = appended(touched, touched_count, last), touched_count + len(last)
        for link in last:
            times.mean[link] *= _PENALTY
        last, mean, overlap = shortest(searcher, trip, times.tie_break).links, 0.0, 0.0
        for link in last:
            marked[link], mean = True, mean + true_mean[link]
        for path in range(kept):
            shared = 0.0
            for link in links[start[path] : start[path + 1]]:
                shared += true_mean[link] if marked[link] else 0.0
            overlap = max(overlap, shared)
        for link in last:
            marked[link] = False
        if mean > MOST_STRETCH * least + 2 * np.sqrt(variance):
            break
        if overlap <= MOST_OVERLAP * mean:
            links, start[kept + 1] = appended(links, start[kept], last), start[kept] + len(last)
            kept += 1
            if kept > wanted:
                break
    for link in touched[:touched_count]:
        times.mean[link] = true_mean[link]
    return start[1 : kept + 1], links[start[1] : start[kept]]


def alternatives(searcher: Searcher, trip: Trip, first: Ints, wanted: int) -> list[Ints]:
    true_mean = searcher.times.mean
    own = searcher._replace(times=searcher.times._replace(mean=true_mean.copy()))
    start, links = penalised(own, trip, true_mean, first, wanted, np.zeros(len(true_mean), bool))
    return np.split(links, start[1:-1] - start[0]) if len(links) else []
