"""What a plan comes to on other days: whether its flows hold, and how all vehicles fare under its turning shares."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, offsets
from app.solvers.budget import Budget, OutOfTime
from app.solvers.compiled import inlined, kernel
from app.solvers.dynamic.cells import TINY, Cells, Quantity
from app.solvers.dynamic.days import Batch, Days, over_blocks

# Room that a blocked cell leaves at a merge is offered to the others again, this many times in all.
_OFFERS = 3


class Outcomes(NamedTuple):
    """By day."""

    violated: Bools
    unserved: Floats
    total_time: Floats
    remaining: Floats


def turning_shares(cells: Cells, flows: Floats) -> Floats:
    """By connection and step. Where the plan has no flow, the quickest ways to a sink share the traffic."""
    mean = cells.days.mean
    shut = (cells.flow_capacity.on(mean)[:, -1] < TINY) | (cells.holding_capacity.on(mean)[:, -1] < TINY)
    through = cells.steps_to_sink(shut)[cells.head] + cells.count * shut[cells.head]
    least = np.full(cells.count, np.inf)
    np.minimum.at(least, cells.tail, through)
    flows = np.where(flows > TINY, flows, 0.0)
    wanted = np.where((cells.leaving @ flows)[cells.tail] > 0, flows, (through == least[cells.tail])[:, None])
    return wanted / (cells.leaving @ wanted)[cells.tail]


def replay(
    cells: Cells, flows: Floats, shares: Floats, promise: float, days: Days, batch: Batch, budget: Budget
) -> Outcomes:
    """At the time limit, the days that were done by then."""

    def by_step(table: Any) -> Any:
        return np.ascontiguousarray(table.T)

    demand, flow, holding = (
        Quantity(*map(by_step, quantity)) for quantity in (cells.demand, cells.flow_capacity, cells.holding_capacity)
    )
    start = offsets(np.bincount(cells.tail, minlength=cells.count))
    inflow, outflow = by_step(cells.entering @ flows), by_step(cells.leaving @ flows)
    model, shares = (demand, flow, holding, by_step(cells.wave_ratio), cells.initial, start), by_step(shares)

    def consume(blocks: Iterator[tuple[int, Floats]]) -> list[tuple[int, Floats]]:
        done = []
        with suppress(OutOfTime):
            for first, block in blocks:
                # The last column is the 0 that variable -1 stands for.
                values = np.hstack((block.T, np.zeros((block.shape[1], 1)))).copy()
                held = _hold(values, *model, cells.sources, inflow, outflow)
                driven = _drive(values, *model, cells.head, shares)
                done.append((first, np.vstack((held, driven))))
        return done

    width = days.variable_count + cells.count * cells.horizon // 4
    blocks = dict(block for part in over_blocks(days, batch, width, consume, budget) for block in part)
    broken, total, unserved, total_time, remaining = np.hstack([blocks[first] for first in sorted(blocks)])
    return Outcomes((broken > 0) | (total > promise + TINY + 1e-9 * promise), unserved, total_time, remaining)


@inlined
def _value(quantity: Quantity, day: Floats, step: int, cell: int) -> float:
    return quantity.fixed[step, cell] + day[quantity.variable[step, cell]]


@kernel
def _hold(
    days: Floats,
    demand: Quantity,
    flow_capacity: Quantity,
    holding_capacity: Quantity,
    wave_ratio: Floats,
    initial: Floats,
    start: Ints,
    sources: Bools,
    inflow: Floats,
    outflow: Floats,
) -> Floats:
    """For the fixed flows, by day: the broken rows among (4) to (7), the total, and the vehicles left at sources."""
    steps, count = inflow.shape
    found, vehicles = np.zeros((3, len(days))), np.empty(count)
    for number in range(len(days)):
        day, broken, total = days[number], 0, 0.0
        for cell in range(count):
            vehicles[cell] = initial[cell]
        for step in range(steps):
            for cell in range(count):
                here, come, go = (
                    vehicles[cell] + _value(demand, day, step, cell),
                    inflow[step, cell],
                    outflow[step, cell],
                )
                room = wave_ratio[step, cell] * (_value(holding_capacity, day, step, cell) - here)
                excess = max(go - here, max(come, go) - _value(flow_capacity, day, step, cell), come - room)
                broken += excess > TINY + 1e-9 * (here + come)
                total += here if start[cell + 1] > start[cell] else 0.0
                vehicles[cell] = here + come - go
        found[0, number], found[1, number] = broken, total
        for cell in range(count):
            if sources[cell] and vehicles[cell] > TINY:
                found[2, number] += vehicles[cell]
    return found


@kernel
def _drive(
    days: Floats,
    demand: Quantity,
    flow_capacity: Quantity,
    holding_capacity: Quantity,
    wave_ratio: Floats,
    initial: Floats,
    start: Ints,
    head: Ints,
    shares: Floats,
) -> Floats:
    """Daganzo's cell transmission with given turning shares. By day: the total, and the vehicles still out at the end.

    A diverge keeps its shares, so a full branch holds back the others. A merge shares its room by what is offered.
    """
    steps, count = wave_ratio.shape
    found = np.zeros((2, len(days)))
    vehicles, sending, room, offer, asked = np.empty((5, count))
    for number in range(len(days)):
        day = days[number]
        for cell in range(count):
            vehicles[cell] = initial[cell]
        for step in range(steps):
            share, out = shares[step], 0.0
            for cell in range(count):
                here = vehicles[cell] = vehicles[cell] + _value(demand, day, step, cell)
                most = _value(flow_capacity, day, step, cell)
                space = wave_ratio[step, cell] * (_value(holding_capacity, day, step, cell) - here)
                sending[cell], room[cell] = min(here, most), max(0.0, min(most, space))
                out += here if start[cell + 1] > start[cell] else 0.0
            found[0, number] += out
            found[1, number] = out if out > TINY else 0.0
            for _ in range(_OFFERS):
                if not _move(vehicles, sending, room, offer, asked, start, head, share):
                    break
    return found


@inlined
def _move(
    vehicles: Floats,
    sending: Floats,
    room: Floats,
    offer: Floats,
    asked: Floats,
    start: Ints,
    head: Ints,
    share: Floats,
) -> bool:
    """One round of offers. Whether some were turned down."""
    count, refused = len(vehicles), False
    for cell in range(count):
        asked[cell] = 0.0
    for cell in range(count):
        amount = sending[cell] if start[cell + 1] > start[cell] else 0.0
        if amount > 0:
            for turn in range(start[cell], start[cell + 1]):
                if amount * share[turn] > room[head[turn]]:
                    amount = room[head[turn]] / share[turn]
            for turn in range(start[cell], start[cell + 1]):
                asked[head[turn]] += amount * share[turn]
        offer[cell] = amount
    for cell in range(count):
        # From here on: the share of its offers that the cell takes.
        asked[cell] = room[cell] / asked[cell] if asked[cell] > room[cell] else 1.0
    for cell in range(count):
        if offer[cell] > 0:
            taken = 1.0
            for turn in range(start[cell], start[cell + 1]):
                taken = min(taken, asked[head[turn]]) if share[turn] > 0 else taken
            amount = taken * offer[cell]
            refused |= taken < 1 - 1e-9
            vehicles[cell] -= amount
            sending[cell] -= amount
            for turn in range(start[cell], start[cell + 1]):
                vehicles[head[turn]] += amount * share[turn]
                room[head[turn]] = max(0.0, room[head[turn]] - amount * share[turn])
    return refused
