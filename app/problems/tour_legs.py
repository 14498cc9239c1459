"""A tour's stops and legs, read from a request that gives the costs itself."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from app.arrays import Floats, offsets
from app.errors import Refusal, quoted
from app.networks.readers.files import File
from app.networks.readers.tsplib import read_tsplib
from app.networks.readers.upload import BODY
from app.networks.uncertainty import probability_fault
from app.settings import Settings
from app.solvers.tours.legs import Legs
from schemas.tours import Leg, Stop, TourRequest


class Costs(NamedTuple):
    stops: list[str]
    legs: Legs
    has_scenarios: bool = False


def stop_ids(request: TourRequest, limits: Settings) -> list[str]:
    if request.stops is None:
        raise Refusal("invalid", "The field 'stops' is required.", "/stops")
    limits.check("max_stops", len(request.stops), "stops", "/stops")
    ids: dict[str, None] = {}
    for i, stop in enumerate(request.stops):
        name = stop.id if isinstance(stop, Stop) else stop if isinstance(stop, str) else str(i)
        if not isinstance(stop, str) and request.network is None:
            raise Refusal("invalid", "Only a stop on a `network` has a place. Give its id alone.", f"/stops/{i}")
        if name in ids:
            hint = ' Two stops may share a node as {"id", "place"}.' if request.network is not None else ""
            raise Refusal("invalid", f"The stop {quoted(name)} is listed twice.{hint}", f"/stops/{i}")
        ids[name] = None
    return list(ids)


def given_costs(request: TourRequest, limits: Settings) -> Costs:
    if request.tsplib is not None:
        if request.stops is not None:
            raise Refusal("invalid", "A TSPLIB file numbers its own stops.", "/stops")
        stops, matrix = read_tsplib(File(BODY, request.tsplib.encode()), limits)
        return Costs(stops, _of_matrix(matrix))
    if request.matrix is None:
        return _of_legs(stop_ids(request, limits), request.legs or [], request.probabilities, limits)
    count = len(request.matrix)
    limits.check("max_stops", count, "stops", "/matrix")
    for i, row in enumerate(request.matrix):
        if len(row) != count:
            raise Refusal("invalid", f"The row has {len(row)} costs, and the matrix {count} rows.", f"/matrix/{i}")
    stops = list(map(str, range(count))) if request.stops is None else stop_ids(request, limits)
    if len(stops) != count:
        raise Refusal("invalid", f"There are {len(stops)} stops for a matrix of {count} rows.", "/stops")
    return Costs(stops, _of_matrix(np.array(request.matrix, float)))


def _of_matrix(matrix: Floats) -> Legs:
    np.fill_diagonal(matrix, np.nan)
    tail, head = np.nonzero(~np.isnan(matrix))
    cost = matrix[tail, head]
    return Legs(len(matrix), tail, head, np.arange(len(cost) + 1), cost, cost[:, None], np.ones(1))


def _of_legs(stops: list[str], given: list[Leg], probabilities: list[float] | None, limits: Settings) -> Costs:
    position = {name: i for i, name in enumerate(stops)}
    counts: dict[tuple[int, int], int] = {}
    paths, width = [], 0
    for i, leg in enumerate(given):
        for end in ("from", "to"):
            if leg[end] not in position:
                raise Refusal("invalid", f"{quoted(leg[end])} is not among the `stops`.", f"/legs/{i}/{end}")
        ends = position[leg["from"]], position[leg["to"]]
        if ends in counts:
            raise Refusal("invalid", "These stops already have a leg. List all their paths in it.", f"/legs/{i}")
        for j, path in enumerate(leg["paths"]):
            length = len(path.get("scenarios") or ())
            width = width or length
            if not length and path.get("cost") is None:
                raise Refusal("invalid", "A path needs `cost` or `scenarios`.", f"/legs/{i}/paths/{j}")
            if length not in (0, width):
                detail = f"The path has {length} scenarios, and an earlier one {width}."
                raise Refusal("invalid", detail, f"/legs/{i}/paths/{j}/scenarios")
        if ends[0] != ends[1]:  # like a matrix's diagonal, a leg from a stop to itself means nothing
            counts[ends] = len(leg["paths"])
            paths += leg["paths"]
    if probabilities is not None and (fault := probability_fault(probabilities, width, "scenarios")):
        raise Refusal("invalid", fault, "/probabilities")
    limits.check("max_path_scenarios", len(paths) * width, "scenario costs", "/legs")

    probability = np.array(probabilities or [1.0] * max(width, 1))
    probability /= probability.sum()
    cost, scenarios = np.array([path.get("cost") for path in paths], float), np.empty((len(paths), len(probability)))
    for row, path in zip(scenarios, paths, strict=True):
        row[:] = path.get("scenarios") or path["cost"]
    cost = np.where(np.isnan(cost), np.einsum("ps,s->p", scenarios, probability), cost)
    tail, head = np.array(list(counts), np.int64).reshape(-1, 2).T
    return Costs(
        stops, Legs(len(stops), tail, head, offsets(list(counts.values())), cost, scenarios, probability), width > 0
    )


def check_reachable(stops: list[str], legs: Legs) -> None:
    """Name a stop that makes every tour impossible, if there is one."""
    possible = np.isfinite(legs.weights(np.zeros(len(legs.tail))))
    if len(stops) == 1 or possible.sum() == len(stops) * (len(stops) - 1):
        return

    def refuse(stuck: np.ndarray, fault: str) -> None:
        if len(stuck):
            raise Refusal("infeasible", f"There is no tour: the stop {quoted(stops[stuck[0]])} {fault}.")

    refuse(np.flatnonzero(~possible.any(axis=0)), "cannot be reached")
    refuse(np.flatnonzero(~possible.any(axis=1)), "cannot be left")
    first, last = quoted(stops[0]), quoted(stops[legs.end or 0])
    for arcs, fault in ((possible, f"cannot be reached from {first}"), (possible.T, f"has no way on to {last}")):
        reached = breadth_first_order(csr_array(arcs), 0, return_predecessors=False)
        refuse(np.setdiff1d(np.arange(len(stops)), reached), fault)
