"""A good tour, quickly: segment swaps and reversals among near neighbours, restarted by random kicks."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.compiled import inlined, int64, kernel, now

_NEIGHBOURS = 8
# With asymmetric weights a reversal has to be added up arc by arc, which pays only for short ones.
_LONGEST_REVERSAL = 50
_NOISE = 1 - 1e-13


class _State(NamedTuple):
    weight: Floats
    near: Ints  # each stop's most promising successors
    symmetric: bool
    tour: Ints
    position: Ints
    waiting: Ints  # a stack of the stops to look at, with its size in the last place
    is_waiting: Bools
    buffer: Ints


@inlined
def _at(state: _State, position: int) -> int:
    count = len(state.tour)
    return state.tour[position + count if position < 0 else position - count if position >= count else position]


@inlined
def _steps(state: _State, start: int, stop: int) -> int:
    """How far along the tour `stop` comes after `start`."""
    steps = state.position[stop] - state.position[start]
    return steps + len(state.tour) if steps < 0 else steps


@inlined
def _wake(state: _State, stop: int) -> None:
    if not state.is_waiting[stop]:
        state.is_waiting[stop] = True
        state.waiting[state.waiting[-1]] = stop
        state.waiting[-1] += 1


@inlined
def _write(state: _State, start: int, count: int) -> None:
    """Lay the buffer into the tour from position `start` on."""
    for i in range(count):
        position = start + i - (len(state.tour) if start + i >= len(state.tour) else 0)
        state.tour[position], state.position[state.buffer[i]] = state.buffer[i], position


@inlined
def _exchange(state: _State, first: int, one: int, other: int) -> None:
    """Exchange the `one` stops from `first` on with the `other` that follow them."""
    start = state.position[first]
    for i in range(one + other):
        state.buffer[i] = _at(state, start + (one + i if i < other else i - other))
    _write(state, start, one + other)


@kernel
def _swap_segments(state: _State, a: int) -> float:
    """a a1…b b1…c c1 becomes a b1…c a1…b c1, the one 3-opt move that reverses nothing. Returns the gain."""
    weight, count = state.weight, len(state.tour)
    a1 = _at(state, state.position[a] + 1)
    for i in range(state.near.shape[1]):
        b1 = state.near[a, i]
        if weight[a, b1] >= weight[a, a1]:
            continue
        b, first = _at(state, state.position[b1] - 1), _steps(state, a1, b1)
        for j in range(state.near.shape[1]):
            c1 = state.near[b, j]
            removed, added = weight[a, a1] + weight[b, b1], weight[a, b1] + weight[b, c1]
            if added >= removed or _steps(state, a1, c1) <= first:
                continue
            c, second = _at(state, state.position[c1] - 1), _steps(state, b1, c1)
            removed, added = removed + weight[c, c1], added + weight[c, a1]
            if added < removed * _NOISE:
                # Exchanging any two of the three segments gives the same tour, so the longest stays.
                third = count - first - second
                if third >= max(first, second):
                    _exchange(state, a1, first, second)
                elif first >= second:
                    _exchange(state, b1, second, third)
                else:
                    _exchange(state, c1, third, first)
                for stop in (a, a1, b, b1, c, c1):
                    _wake(state, stop)
                return removed - added
    return 0.0


@kernel
def _reverse_segment(state: _State, stop: int) -> float:
    """a a1…b b1 becomes a b…a1 b1, with `stop` as a or as a1. Returns the gain."""
    weight = state.weight
    for back in range(2):
        a, a1 = _at(state, state.position[stop] - back), _at(state, state.position[stop] + 1 - back)
        for i in range(state.near.shape[1]):
            other = state.near[stop, i]
            if weight[stop, other] >= weight[a, a1]:
                continue
            b, b1 = _at(state, state.position[other] - back), _at(state, state.position[other] + 1 - back)
            removed, added = weight[a, a1] + weight[b, b1], weight[a, b] + weight[a1, b1]
            start, length = state.position[a1], _steps(state, a, b)
            if added >= removed * _NOISE or length < 2 or (length > _LONGEST_REVERSAL and not state.symmetric):
                continue
            for k in range(0 if state.symmetric else length - 1):
                removed += weight[_at(state, start + k), _at(state, start + k + 1)]
                added += weight[_at(state, start + k + 1), _at(state, start + k)]
            if added < removed * _NOISE:
                if state.symmetric and 2 * length > len(state.tour):
                    start, length = state.position[b1], len(state.tour) - length
                for k in range(length):
                    state.buffer[k] = _at(state, start + length - 1 - k)
                _write(state, start, length)
                for end in (a, a1, b, b1):
                    _wake(state, end)
                return removed - added
    return 0.0


@kernel
def _descend(state: _State) -> float:
    gained = 0.0
    while state.waiting[-1]:
        state.waiting[-1] -= 1
        stop = state.waiting[state.waiting[-1]]
        state.is_waiting[stop] = False
        gained += _reverse_segment(state, stop) or _swap_segments(state, stop)
    return gained


@inlined
def _draw(random: Ints, count: int) -> int:
    """A number below `count`, from a linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int64(random[0] >> np.uint64(33)) % count


@kernel
def _kick(state: _State, random: Ints, cuts: Ints) -> float:
    """A double bridge, which no single move undoes, at four stops that lie near each other. Returns its cost."""
    count = len(state.tour)
    origin = stop = _draw(random, count)
    found = 0
    while found < 4:
        cut = _steps(state, origin, stop)
        if (
            not (found > 0 and cuts[0] == cut)
            and not (found > 1 and cuts[1] == cut)
            and not (found > 2 and cuts[2] == cut)
        ):
            cuts[found], found = cut, found + 1
        for _ in range(4):
            # A step along the tour now and then leaves a cluster that has only itself for neighbours.
            choice = _draw(random, state.near.shape[1] + 1)
            stop = state.near[stop, choice - 1] if choice else _at(state, state.position[stop] + 1)
    for i, j in ((1, 2), (2, 3), (1, 2)):
        cuts[i], cuts[j] = min(cuts[i], cuts[j]), max(cuts[i], cuts[j])
    start, cost, length = state.position[origin], 0.0, 0
    for i in range(4):
        last, following = _at(state, start + cuts[i]), _at(state, start + cuts[i] + 1)
        cost += state.weight[last, _at(state, start + cuts[(i + 2) % 4] + 1)] - state.weight[last, following]
        _wake(state, last)
        _wake(state, following)
    for i in range(2, -1, -1):
        for step in range(cuts[i], cuts[i + 1]):
            state.buffer[length], length = _at(state, start + step + 1), length + 1
    _write(state, (start + 1) % count, length)
    return cost


@kernel
def _length(weight: Floats, tour: Ints) -> float:
    total = 0.0
    for i in range(len(tour)):
        total += weight[tour[i - 1], tour[i]]
    return total


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _iterate(state: _State, kicks: int, temperature: float, random: Ints, stop_at: float) -> Ints:
    """Keeps a kick's outcome if it is better, or not much worse, as in annealing."""
    for stop in range(len(state.tour)):
        _wake(state, stop)
    _descend(state)
    best, kept, kept_position, cuts = state.tour.copy(), state.tour.copy(), state.position.copy(), np.empty(4, np.int64)
    least = current = _length(state.weight, best)
    started, heat = now(), temperature
    for kick in range(kicks):
        if kick % 64 == 0:
            moment = now()
            if moment >= stop_at:
                break
            # It cools by the kicks, so that a seed repeats, unless the clock will run out first.
            heat = temperature * (1 - max(kick / kicks, 2 * (moment - started) / (stop_at - started) - 1))
        change = _kick(state, random, cuts)
        change -= _descend(state)
        if change <= -heat * np.log((_draw(random, 1 << 20) + 1) / (1 << 20)):
            current += change
            _copy(state.tour, kept)
            _copy(state.position, kept_position)
            if current < least * _NOISE:
                current = _length(state.weight, kept)  # afresh, since the sum of changes drifts
            if current < least * _NOISE:
                least = current
                _copy(kept, best)
        else:
            _copy(kept, state.tour)
            _copy(kept_position, state.position)
    return best


def nearest_neighbour_tour(weight: Floats) -> Ints:
    tour, left = [0], np.arange(1, len(weight))
    while len(left):
        nearest = weight[tour[-1], left].argmin()
        tour.append(int(left[nearest]))
        left = np.delete(left, nearest)
    return np.array(tour)


def improve(weight: Floats, promise: Floats, tour: Ints, kicks: int, seed: int, stop_at: float) -> Ints:
    """`weight` is not negative, and infinite where there is no arc, which the tour avoids if it can.

    Moves are tried among each stop's arcs of least `promise`. There are at least four stops.
    """
    count, absent = len(weight), np.isinf(weight)
    penalised = np.where(absent, count * weight.max(where=~absent, initial=0.0) + 1, weight)
    ranked = np.where(absent, np.finfo(float).max, promise)
    np.fill_diagonal(ranked, np.inf)
    width = min(_NEIGHBOURS, count - 1)
    near = np.argpartition(ranked, width - 1, axis=1)[:, :width]
    near = np.take_along_axis(near, np.take_along_axis(penalised, near, 1).argsort(axis=1), 1).copy()
    tour = tour.astype(np.int64)
    state = _State(
        penalised,
        near,
        np.array_equal(penalised, penalised.T),
        tour,
        np.argsort(tour),
        np.zeros(count + 1, np.int64),
        np.zeros(count, bool),
        np.empty(count, np.int64),
    )
    temperature = float(np.median(penalised[np.arange(count), near[:, width // 2]]))
    return _iterate(state, int(kicks), temperature, np.array([seed], np.uint64), stop_at)
