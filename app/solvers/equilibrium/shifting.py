"""Balancing flow among the known paths, by Newton steps on the stretches where two paths differ.

Thousands of pairs face the same choice between the same two stretches of road (Bar-Gera's paired
alternative segments, 2010). Their paths' keys differ by the same amount, which groups them into one
swap, and one step serves them all. That makes a pass cheap enough to be repeated hundreds of times.
"""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import inlined, kernel, now
from app.solvers.equilibrium.costs import Costs, Load, set_flow
from app.solvers.equilibrium.pool import PATHS, Pool, row_sum

# Between full passes, only the swaps that moved are visited.
_FULL_PASS_EVERY = 6
_MOST_FULL_PASSES = 30


class Swaps(NamedTuple):
    """Swap s has the links `links[start[2s]:start[2s + 1]]` on side 0 and those that follow on side 1."""

    start: Ints
    links: Ints
    first_member: Ints
    next_member: Ints
    member_path: Ints  # by member and side


@kernel
def find_swaps(pool: Pool, link_count: int) -> Swaps:
    """A swap between each path and the busiest path of its pair."""
    member_path, members = np.empty((pool.used[PATHS], 2), np.int32), 0
    for pair in range(len(pool.first)):
        busiest = path = pool.first[pair]
        while path >= 0:
            busiest, path = (path if pool.flow[path] > pool.flow[busiest] else busiest), pool.next[path]
        path = pool.first[pair]
        while path >= 0:
            if path != busiest:
                side = int(pool.key[path] - pool.key[busiest] > pool.key[busiest] - pool.key[path])
                member_path[members, side], member_path[members, 1 - side] = path, busiest
                members += 1
            path = pool.next[path]

    size = 2 * members + 1
    slot_key, slot_swap = np.zeros(size, np.uint64), np.empty(size, np.int32)
    first_member, next_member, count, room = np.empty(members, np.int32), np.empty(members, np.int32), 0, 0
    for member in range(members):
        a, b = member_path[member, 0], member_path[member, 1]
        key = pool.key[a] - pool.key[b]
        slot = np.int64(key % np.uint64(size))
        while slot_key[slot] and slot_key[slot] != key:
            slot = (slot + 1) % size
        if not slot_key[slot]:
            slot_key[slot], slot_swap[slot], first_member[count] = key, count, -1
            count, room = count + 1, room + pool.start[a + 1] - pool.start[a] + pool.start[b + 1] - pool.start[b]
        next_member[member], first_member[slot_swap[slot]] = first_member[slot_swap[slot]], member

    start, links, mark = np.zeros(2 * count + 1, np.int64), np.empty(room, np.uint32), np.full(link_count, -1)
    for half in range(2 * count):
        own, other = member_path[first_member[half // 2], half % 2], member_path[first_member[half // 2], 1 - half % 2]
        for position in range(pool.start[other], pool.start[other + 1]):
            mark[pool.links[position]] = half
        end = start[half]
        for position in range(pool.start[own], pool.start[own + 1]):
            links[end] = pool.links[position]
            end += mark[pool.links[position]] != half
        start[half + 1] = end
    return Swaps(start, links, first_member[:count], next_member, member_path)


@inlined
def _side_sum(swaps: Swaps, half: int, values: Floats) -> float:
    return row_sum(swaps.start, swaps.links, half, values)


@inlined
def _move(swaps: Swaps, costs: Costs, load: Load, dear: int, amount: float) -> float:
    """Move link flow off the half `dear` onto its twin. Returns by how much it is still dearer."""
    difference = 0.0
    for half, sign in ((dear, 1.0), (dear ^ 1, -1.0)):
        for position in range(swaps.start[half], swaps.start[half + 1]):
            link = swaps.links[np.uint64(position)]
            set_flow(costs, load, link, load.flow[link] - sign * amount)
            difference += sign * load.cost[link]
    return difference


@inlined
def _movable(swaps: Swaps, pool: Pool, dear: int, enough: float) -> float:
    total, member = 0.0, swaps.first_member[dear >> 1]
    while member >= 0 and total < enough:
        total += pool.flow[swaps.member_path[member, dear & 1]]
        member = swaps.next_member[member]
    return total


@inlined
def _step(swaps: Swaps, pool: Pool, costs: Costs, load: Load, dear: int, difference: float) -> bool:
    slope = _side_sum(swaps, dear, load.slope) + _side_sum(swaps, dear ^ 1, load.slope)
    wanted = difference / slope
    amount = min(wanted, _movable(swaps, pool, dear, wanted))
    if not amount > 0:
        return False
    left = _move(swaps, costs, load, dear, amount)
    for _ in range(200):
        if left >= -0.9 * difference:
            break
        # The cost bends too much for Newton: come halfway back.
        left, amount = _move(swaps, costs, load, dear, -0.5 * amount), 0.5 * amount
    member = swaps.first_member[dear >> 1]
    while member >= 0 and amount > 0:
        giver, taker = swaps.member_path[member, dear & 1], swaps.member_path[member, 1 - (dear & 1)]
        share = min(amount, pool.flow[giver])
        pool.flow[giver] -= share
        pool.flow[taker] += share
        amount, member = amount - share, swaps.next_member[member]
    return True


@kernel
def balance(swaps: Swaps, pool: Pool, costs: Costs, load: Load, goal: float, stop_at: float) -> bool:
    """Shift until the cost that known paths could still save is at most `goal`. False if it crawls."""
    count = len(swaps.first_member)
    active = np.empty(count, np.int64)
    for _ in range(_MOST_FULL_PASSES):
        saving, active_count = 0.0, 0
        for swap in range(count):
            difference = _side_sum(swaps, 2 * swap, load.cost) - _side_sum(swaps, 2 * swap + 1, load.cost)
            dear = 2 * swap + (difference < 0)
            own = abs(difference) * _movable(swaps, pool, dear, np.inf)
            saving += own
            if own > 0.1 * goal / count and _step(swaps, pool, costs, load, dear, abs(difference)):
                active[active_count], active_count = swap, active_count + 1
        if saving <= goal or now() >= stop_at:
            return True
        for _ in range(_FULL_PASS_EVERY - 1):
            for swap in active[:active_count]:
                difference = _side_sum(swaps, 2 * swap, load.cost) - _side_sum(swaps, 2 * swap + 1, load.cost)
                _step(swaps, pool, costs, load, 2 * swap + (difference < 0), abs(difference))
    return False
