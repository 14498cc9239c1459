"""The best time-adaptive policy, whose value bounds every fixed path."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.errors import Refusal
from app.solvers.budget import Budget
from app.solvers.compiled import kernel, now
from app.solvers.ranking.timetable import Timetable

# Values fall from here to their fixed point. One that stays far up belongs to a trip that may never end.
_UNKNOWN, _ENDLESS = 1e100, 1e50
# A probability never rounds to less, so that an outcome stays possible however unlikely it is.
FAINTEST = 1e-300


class Policy(NamedTuple):
    value: Floats  # by vertex and step; infinite where some outcome would get stuck or pass the horizon
    choice: Ints  # the arc to take


@kernel
def resolve(table: Timetable, allowed: Bools, policy: Policy, first_step: int, stop_at: float) -> bool:
    """One pass back through time to `first_step`, on the allowed arcs. False if the time ran out.

    Moves of no steps stay in their layer, which is solved to a fixed point.
    """
    arcs, incoming, laws, (value, choice) = table.arcs, table.incoming, table.laws, policy
    last, count = len(table.arrival_cost) - 1, len(value)
    later, staying = np.empty(len(allowed)), np.zeros(len(allowed))
    live, queue, queued = np.empty(count, np.uint32), np.empty(count, np.int64), np.zeros(count, np.bool_)
    for step in range(last, first_step - 1, -1):
        value[table.sink, step] = table.arrival_cost[step]
        front, size, turns, instant = 0, 0, 0, False
        live_count = 0
        for vertex in table.order:
            if table.earliest[vertex] <= step <= table.latest[vertex]:
                live[live_count], value[vertex, step], live_count = vertex, _UNKNOWN, live_count + 1
        for vertex in live[:live_count]:
            best = np.inf
            for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                law, head, staying[arc] = table.law[arc, step], arcs.head[arc], 0.0
                if law < 0 or not allowed[arc]:
                    continue
                total, share = laws.cost[law], 0.0
                for outcome in range(np.uint64(laws.first[law]), np.uint64(laws.first[law + 1])):
                    arrival = min(step + laws.steps[outcome], last)
                    if arrival == step:
                        share += laws.probability[outcome]
                    else:
                        total += laws.probability[outcome] * value[head, np.uint64(arrival)]
                later[arc], staying[arc] = total, share
                if share:
                    total, instant = total + share * value[head, step], True
                if total < best:
                    best, choice[vertex, step] = total, arc
            value[vertex, step] = best
        for vertex in live[: live_count if instant else 0]:
            queue[size], queued[vertex], size = vertex, True, size + 1
        while size:
            head, front, size, turns = queue[front], (front + 1) % count, size - 1, turns + 1
            queued[head] = False
            if turns % 65536 == 0 and now() >= stop_at:
                return False
            for back in range(incoming.first[head], incoming.first[head + 1]):
                arc, vertex = incoming.link[back], incoming.head[back]
                if staying[arc] and table.earliest[vertex] <= step:
                    total = later[arc] + staying[arc] * value[head, step]
                    if total + 1e-14 * abs(total) < value[vertex, step]:
                        value[vertex, step], choice[vertex, step] = total, arc
                        if not queued[vertex]:
                            queue[(front + size) % count], queued[vertex], size = vertex, True, size + 1
        for vertex in live[:live_count]:
            if value[vertex, step] > _ENDLESS:
                value[vertex, step] = np.inf
        if step % 16 == 15 and now() >= stop_at:
            return False
    return True


def new_policy(table: Timetable) -> Policy:
    shape = (len(table.at_origin), len(table.arrival_cost))
    return Policy(np.full(shape, np.inf), np.zeros(shape, np.int32))


def best_policy(table: Timetable, budget: Budget) -> Policy:
    policy = new_policy(table)
    if not resolve(table, np.ones(len(table.law), bool), policy, 0, budget.stop_at):
        raise Refusal("time_limit", "The time limit came before any answer. Raise it, or `time_step`.", "/time_limit")
    return policy


@kernel
def follow(table: Timetable, policy: Policy) -> tuple[Floats, float]:
    """How often the policy is at each vertex at each step, and the expected cost of its arcs."""
    laws, last, count = table.laws, len(table.arrival_cost) - 1, len(policy.value)
    visits, pending, cost = np.zeros(policy.value.shape), np.zeros(count), 0.0
    queue = np.empty(count, np.int64)
    visits[table.source, 0] = 1.0
    for step in range(last + 1):
        size = 0
        for vertex in table.order[::-1]:
            if visits[vertex, step] > table.negligible:
                queue[size], pending[vertex], size = vertex, visits[vertex, step], size + 1
        front = 0
        while size:
            vertex, front, size = queue[front], (front + 1) % count, size - 1
            mass, pending[vertex], arc = pending[vertex], 0.0, policy.choice[vertex, step]
            law, head = table.law[arc, step], table.arcs.head[arc]
            cost += mass * laws.cost[law]
            for outcome in range(laws.first[law], laws.first[law + 1]):
                arrival, share = min(step + laws.steps[outcome], last), max(mass * laws.probability[outcome], FAINTEST)
                # What goes round a loop of instant moves is followed until it adds nothing more.
                matters = share > max(1e-17 * visits[head, step], table.negligible, FAINTEST * (visits[head, step] > 0))
                if arrival == step and head != table.sink and matters:
                    if not pending[head]:
                        queue[(front + size) % count], size = head, size + 1
                    pending[head] += share
                visits[head, arrival] += share
    return visits, cost
