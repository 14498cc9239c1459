"""Given flows against the model's rows: what they need, and trimming them to what there is."""

import numpy as np

from app.arrays import Floats
from app.solvers.dynamic.cells import TINY, Cells
from app.solvers.dynamic.terms import Terms


def _needs(cells: Cells, flows: Floats) -> tuple[Floats, Floats, Floats]:
    """By cell and step: the least random part with which the supply, flow and room rows hold."""
    inflow, outflow = cells.entering @ flows, cells.leaving @ flows
    vehicles = cells.occupancy(flows, cells.demand.fixed)
    room = inflow / cells.wave_ratio + vehicles - cells.holding_capacity.fixed
    return outflow - vehicles, np.maximum(inflow, outflow) - cells.flow_capacity.fixed, room


def _assumed(terms: Terms, levels: Floats) -> list[Floats]:
    return [np.append(levels, 0.0)[term] for term in (terms.supply, terms.flow, terms.room)]


def needed_levels(terms: Terms, flows: Floats) -> Floats:
    """The least levels at which these flows hold. The total's is infinite, since the promise always rests on it."""
    needed = np.full(terms.count + 1, -np.inf)
    for term, need in zip((terms.supply, terms.flow, terms.room), _needs(terms.cells, flows), strict=True):
        np.maximum.at(needed, term.ravel(), need.ravel())
    needed[terms.total] = np.inf
    return needed[:-1]


def trimmed(terms: Terms, levels: Floats, flows: Floats) -> Floats:
    """The flows, cut step by step to what the rows allow.

    A wave ratio below 1 halves a number at every step, so an LP solved to 1e-7 can still miss a row by 0.01.
    """
    cells, assumed = terms.cells, _assumed(terms, levels)
    if all((need - given).max() < TINY / 100 for need, given in zip(_needs(cells, flows), assumed, strict=True)):
        return flows
    (supply, flow, room), flows, vehicles = assumed, flows.copy(), cells.initial.copy()
    for step, moving in enumerate(flows.T):
        vehicles += cells.demand.fixed[:, step]
        most = cells.flow_capacity.fixed[:, step] + flow[:, step]
        space = cells.wave_ratio[:, step] * (cells.holding_capacity.fixed[:, step] + room[:, step] - vehicles)
        for ends, allowed in ((cells.tail, vehicles + supply[:, step]), (cells.head, space)):
            wanted = np.maximum(np.bincount(ends, moving, cells.count), 1e-300)
            moving *= (np.clip(np.minimum(allowed, most), 0.0, wanted) / wanted)[ends]
        vehicles += np.bincount(cells.head, moving, cells.count) - np.bincount(cells.tail, moving, cells.count)
    return flows


def promise(terms: Terms, levels: Floats, flows: Floats) -> float:
    """The total on the most crowded day that the levels cover."""
    cells = terms.cells
    return float(cells.occupancy(flows, cells.demand.fixed)[~cells.sinks].sum() - np.append(levels, 0.0)[terms.total])


def stragglers(terms: Terms, levels: Floats, flows: Floats) -> float:
    """Vehicles that every covered day supplies, and that have still not arrived at the horizon."""
    cells = terms.cells
    supplied = cells.occupancy(flows, cells.demand.fixed) + _assumed(terms, levels)[0]
    return float(supplied[~cells.sinks, -1].sum())


def tightest_cell(terms: Terms, levels: Floats) -> tuple[int, int]:
    """The first cell to overflow if nothing moved, and the step. Only holding capacities can leave no plan."""
    cells = terms.cells
    excess = _needs(cells, np.zeros((len(cells.tail), cells.horizon)))[2] - _assumed(terms, levels)[2]
    step = int(np.argmax((excess > TINY).any(axis=0)))
    return int(np.argmax(excess[:, step])), step + 1
