"""What a link costs at a given flow."""

from typing import NamedTuple

from app.arrays import Floats
from app.solvers.compiled import inlined, kernel

# (flow / capacity) ^ power is cut off here, so that an overloaded link never looks closed.
STEEPEST = 1e100


class Costs(NamedTuple):
    """cost = base + scale * (flow * per_capacity) ^ power. The BPR function and its marginal both fit."""

    base: Floats  # infinite on a closed link
    scale: Floats  # 0 where the cost is constant
    per_capacity: Floats
    power: Floats


class Load(NamedTuple):
    flow: Floats
    cost: Floats
    slope: Floats


@inlined
def set_flow(costs: Costs, load: Load, link: int, flow: float) -> None:
    load.flow[link] = flow
    if costs.scale[link] == 0:
        load.cost[link], load.slope[link] = costs.base[link], 0.0
        return
    power, ratio = costs.power[link], max(flow, 0.0) * costs.per_capacity[link]
    if power == 4:
        lower = ratio * ratio * ratio
    elif power == 1:
        lower = 1.0
    else:
        # Below a power of 1 the slope is infinite at no flow, and a Newton step could never leave it.
        lower = (ratio or 1e-12) ** (power - 1)
    load.cost[link] = costs.base[link] + costs.scale[link] * min(lower * ratio, STEEPEST)
    load.slope[link] = costs.scale[link] * power * min(lower, STEEPEST) * costs.per_capacity[link]


@kernel
def set_flows(costs: Costs, load: Load, flow: Floats) -> None:
    for link in range(len(flow)):
        set_flow(costs, load, link, flow[link])
