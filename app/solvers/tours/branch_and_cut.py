"""Branch and cut on the subtour relaxation.

On asymmetric weights it proves a tour several times sooner than CP-SAT, because trial branchings
keep its tree small. On symmetric ones it is slower: forbidding an arc only turns the tour round.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import clock
from app.solvers.tours.circuit import tour_of_arcs
from app.solvers.tours.relaxation import Program, violated_cuts

_TRIAL_ARCS = 10
_TRIALS_EACH = 2
_WHOLE = 1e-7


class _Node(NamedTuple):
    bound: float
    number: int
    forced: Bools
    allowed: Bools
    branch: tuple[int, int, float] | None  # the value, the arc, and how far that moves the arc


class Stalled(Exception):
    """The linear program gave no answer: the time is up, or its numbers are too hard."""


class BranchAndCut:
    """Looks among the `useful` arcs for tours below `to_beat`, which the caller lowers as it gets them."""

    def __init__(self, weight: Floats, useful: Bools, to_beat: float, stop_at: float) -> None:
        self.to_beat, self._stop_at = to_beat, stop_at
        self._unit = to_beat / len(weight)
        self._program = Program(weight / self._unit)
        self._program.add_arcs(useful)
        arcs = len(self._program.tail)
        # By value and arc: how much the bound has risen for each unit that the arc was moved, and how often.
        self._rise, self._tries = np.zeros((2, 2, arcs))
        self._numbers = count(1)
        self._open = [_Node(0.0, 0, np.zeros(arcs, bool), np.ones(arcs, bool), None)]

    def search(self) -> Iterator[tuple[Ints | None, float]]:
        """After each dive from the most promising node: a tour if it met one, and the bound."""
        while self._open and self._open[0].bound < self.to_beat:
            node: _Node | None = heapq.heappop(self._open)
            tour = None
            while node:
                node, tour = self._visit(node)
            yield tour, self._open[0].bound if self._open else math.inf

    def _value(self) -> float:
        """Of the program as it stands, up to `to_beat`."""
        if self._program.solve(self._stop_at - clock(), self.to_beat / self._unit):
            return min(self._program.value * self._unit, self.to_beat)
        if self._program.cut_off:
            return self.to_beat
        raise Stalled

    def _visit(self, node: _Node) -> tuple[_Node | None, Ints | None]:
        program = self._program
        program.restrict(np.arange(len(node.forced)), node.forced, node.allowed)
        bound = self._value()
        if node.branch:
            self._learn(*node.branch, bound - node.bound)
        while bound < self.to_beat and len(
            cuts := violated_cuts(program.count, program.tail, program.head, program.flow)
        ):
            program.add_cuts(cuts)
            bound = self._value()
        if bound >= self.to_beat:
            return None, None
        flow, reduced = program.flow, program.reduced_costs() * self._unit
        program.drop_idle_cuts()
        split = np.flatnonzero((flow > _WHOLE) & (flow < 1 - _WHOLE))
        if not len(split):
            return None, tour_of_arcs(program.tail[flow > 0.5], program.head[flow > 0.5])
        slack = self.to_beat - bound
        forced = node.forced | ((flow > 0.5) & (-reduced > slack))
        allowed = node.allowed & (node.forced | (reduced <= slack))
        arc = self._choose(split, flow[split], bound)
        chosen = np.arange(len(flow)) == arc
        heapq.heappush(self._open, _Node(bound, next(self._numbers), forced, allowed & ~chosen, (0, arc, flow[arc])))
        return _Node(bound, 0, forced | chosen, allowed, (1, arc, 1 - flow[arc])), None

    def _learn(self, value: int, arc: int, moved: float, rise: float) -> None:
        self._rise[value, arc] += max(rise, 0.0) / moved
        self._tries[value, arc] += 1

    def _choose(self, arcs: Ints, flow: Floats, bound: float) -> int:
        """The arc that promises to raise both branches most. The little known ones are tried first."""
        moved, highs = np.array([flow, 1 - flow]), self._program.highs

        def scores() -> Floats:
            usual = (self._rise.sum(axis=1) + self._unit) / (self._tries.sum(axis=1) + 1)
            tries = self._tries[:, arcs]
            rise = np.where(tries > 0, self._rise[:, arcs] / np.maximum(tries, 1), usual[:, None])
            return np.maximum(rise * moved / self._unit, 1e-6).prod(axis=0)

        basis = highs.getBasis()
        for i in np.argsort(-scores())[:_TRIAL_ARCS]:
            if self._tries[:, arcs[i]].min() < _TRIALS_EACH:
                for value in (0, 1):
                    self._program.restrict(arcs[i : i + 1], np.array([value]), np.array([value]))
                    self._learn(value, arcs[i], moved[value, i], self._value() - bound)
                    highs.setBasis(basis)
                self._program.restrict(arcs[i : i + 1], np.array([0]), np.array([1]))
        return int(arcs[scores().argmax()])
