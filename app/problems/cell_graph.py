"""The cells of a request: written out, or cut from a network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from app.arrays import Floats, Ints, offsets
from app.errors import Notice, Refusal, did_you_mean, quoted
from app.networks.network import SECONDS, Network
from app.problems.cell_quantities import FIELDS, Names, Tables, runs
from app.settings import Settings
from app.solvers.dynamic.cells import Cells
from app.solvers.dynamic.cutting import Roads, connections, useful_roads
from schemas.dynamic import Cell, CellsRequest

# A link's time may be off by this share before it is worth a warning.
_DISTORTION = 0.1


@dataclass
class CellGraph:
    cells: Cells
    ids: list[str]
    tables: Tables
    names: Names
    # On a network: the links that have cells, where each one's start, and where the last one's end.
    links: Ints | None = None
    link_start: Ints | None = None
    notices: list[Notice] = field(default_factory=list)


def _positions(names: Sequence[str], what: str, where: Callable[[int], str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        if positions.setdefault(name, position) != position:
            raise Refusal("invalid", f"The {what} {quoted(name)} is listed twice.", where(position))
    return positions


def _cells(tail: Ints, head: Ints, initial: Floats, wave_ratio: Floats, tables: Tables) -> Cells:
    return Cells(tail, head, initial, wave_ratio, days=tables.days, **tables.quantities)


def written_out(given: list[Cell], request: CellsRequest, limits: Settings) -> CellGraph:
    horizon, ids = request.horizon, [cell.id for cell in given]
    size = max(len(given), sum(len(cell.next) for cell in given) / 4)
    limits.check("max_cell_steps", size * horizon, f"cells × steps ({len(given)} × {horizon})", "/horizon")
    positions = _positions(ids, "cell", lambda i: f"/cells/{i}/id")
    tables, wave_ratio = Tables(len(given), horizon), np.empty((len(given), horizon))
    pairs = []
    for i, cell in enumerate(given):
        _positions(cell.next, "next cell", lambda k, i=i: f"/cells/{i}/next/{k}")  # type: ignore[misc]
        for k, name in enumerate(cell.next):
            if positions.get(name, i) == i:
                fault = "itself" if name == cell.id else f"{quoted(name)}, which is no cell"
                hint = did_you_mean(name, ids[:1000]) if name != cell.id else ""
                detail = f"Cell {quoted(cell.id)} leads to {fault}.{hint if len(hint) < 200 else ''}"
                raise Refusal("invalid", detail, f"/cells/{i}/next/{k}")
            pairs.append((i, positions[name]))
        for name in FIELDS:
            tables.put(name, slice(i, i + 1), getattr(cell, name), f"/cells/{i}")
        for entry, steps, _ in runs(cell.wave_ratio or request.wave_ratio, horizon):
            wave_ratio[i, steps] = entry
    tail, head = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    cells = _cells(tail, head, np.array([cell.initial for cell in given], float), wave_ratio, tables)
    _check_cells(cells, tables, given)
    spans = {name: slice(i, i + 1) for name, i in positions.items()}
    names = dict.fromkeys(FIELDS, spans) | {"demand": {cell.id: spans[cell.id] for cell in given if cell.next}}
    return CellGraph(cells, ids, tables, names)


def _check_cells(cells: Cells, tables: Tables, given: list[Cell]) -> None:
    for i in np.flatnonzero(cells.sinks & cells.has_demand).tolist():
        detail = f"Cell {quoted(given[i].id)} has demand but no `next`, so it reaches no other cell and is a sink."
        raise Refusal("invalid", detail, f"/cells/{i}/demand")
    holds = cells.holding_capacity.on(tables.days.ranges[:, 1])[:, 0]
    for i, cell in enumerate(given):
        at_start = cell.holding_capacity[0] if isinstance(cell.holding_capacity, list) else None
        most = min(holds[i], at_start) if isinstance(at_start, float) else holds[i]
        if cell.initial > most:
            detail = f"Cell {quoted(cell.id)} starts with {cell.initial:g} vehicles, but holds {most:g} at most."
            raise Refusal("invalid", detail, f"/cells/{i}/initial")


def check_ways_out(cells: Cells, ids: list[str]) -> None:
    for i in np.flatnonzero((cells.sources | (cells.initial > 0)) & np.isinf(cells.steps_to_sink())).tolist():
        detail = f"Cell {quoted(ids[i])} reaches no sink, which is a cell without `next`."
        raise Refusal("invalid", detail, f"/cells/{i}")


def cut_from(network: Network, request: CellsRequest, limits: Settings) -> CellGraph:
    if not (request.time_step and request.sources and request.sinks):
        name = next(name for name in ("time_step", "sources", "sinks") if not getattr(request, name))
        raise Refusal("invalid", f"The field '{name}' is required with `network`.", f"/{name}")
    horizon, links, overrides = request.horizon, network.links, request.links or []
    by_node = _positions([source.node for source in request.sources], "source", lambda i: f"/sources/{i}/node")
    _positions(request.sinks, "sink", lambda i: f"/sinks/{i}")
    _positions([link.id for link in overrides], "link", lambda i: f"/links/{i}/id")
    sources = np.array([network.node(name, f"/sources/{i}/node") for name, i in by_node.items()])
    sinks = np.array([network.node(name, f"/sinks/{i}") for i, name in enumerate(request.sinks)])
    roads = useful_roads(network, sources, sinks, request.time_step)
    for i in np.flatnonzero(roads.stranded).tolist():
        raise Refusal("invalid", f"Source {quoted(request.sources[i].node)} reaches no sink.", f"/sources/{i}/node")
    count = len(sources) + roads.cell_counts.sum() + len(sinks)
    limits.check("max_cell_steps", count * horizon, f"cells × steps ({count:.0f} × {horizon})", "/time_step")
    tail, head = connections(network, roads, sources, sinks)
    limits.check("max_cell_steps", len(tail) / 4 * horizon, "turns between cells × steps", "/time_step")

    counts, link_ids = roads.cell_counts.astype(np.int64), links.ids_of(roads.links)
    start, tables = len(sources) + offsets(counts), Tables(int(count), horizon)
    spans = dict.fromkeys(links.ids, slice(0, 0)) | {name: slice(*start[i : i + 2]) for i, name in enumerate(link_ids)}
    hours = request.time_step * SECONDS[network.conventions.time_unit] / 3600
    per_step = np.repeat(np.nan_to_num(links.capacity[roads.links] * hours, nan=np.inf), counts)[:, None]
    tables.quantities["flow_capacity"].fixed[start[0] : start[-1]] = per_step
    tables.quantities["holding_capacity"].fixed[start[0] : start[-1]] = per_step * (1 + 1 / request.wave_ratio)
    initial = np.zeros(int(count))
    for i, source in enumerate(request.sources):
        tables.put("demand", slice(i, i + 1), source.demand, f"/sources/{i}")
        initial[i] = source.initial
    notices, idle = _cutting_notices(network, roads, request.time_step), []
    for i, link in enumerate(overrides):
        network.link(link.id, f"/links/{i}/id")
        if spans[link.id].start == spans[link.id].stop:
            idle.append(link.id)
            continue
        for name in FIELDS[1:]:
            if name in link.model_fields_set:
                tables.put(name, spans[link.id], getattr(link, name), f"/links/{i}")
    if idle:
        detail = (
            f"{len(idle)} of `links`, such as {quoted(idle[0])}, have no cells: they take no time or lead to no sink."
        )
        notices.append(Notice("ignored_field", detail))
    ids = [
        *(f"source:{name}" for name in by_node),
        *(f"link:{name}:{k + 1}" for name, size in zip(link_ids, counts, strict=True) for k in range(size)),
        *(f"sink:{name}" for name in request.sinks),
    ]
    cells = _cells(tail, head, initial, np.full((len(ids), horizon), request.wave_ratio, float), tables)
    names = dict.fromkeys(FIELDS, spans) | {"demand": {name: slice(i, i + 1) for name, i in by_node.items()}}
    return CellGraph(cells, ids, tables, names, roads.links, start, notices)


def _cutting_notices(network: Network, roads: Roads, time_step: float) -> list[Notice]:
    links, notices = network.links, []
    times = links.free_flow_time[roads.links]
    off = np.abs(roads.cell_counts * time_step - times)
    if (distorted := off > _DISTORTION * times).any():
        worst = int(np.argmax(off / np.maximum(times, 1e-9 * time_step)))
        detail = (
            f"Whole steps change the time of {distorted.sum()} links by over {_DISTORTION:.0%}. Link "
            f"{quoted(links.ids[roads.links[worst]])} takes {roads.cell_counts[worst] * time_step:g} instead of "
            f"{times[worst]:g}. A shorter `time_step` distorts less."
        )
        notices.append(Notice("distorted_times", detail))
    if count := np.isnan(links.capacity[roads.links]).sum():
        notices.append(Notice("no_capacity", f"{count} links have no `capacity`, and are unbounded unless overridden."))
    if count := np.isfinite(links.capacity[roads.contracted]).sum():
        notices.append(Notice("contracted_links", f"{count} links take no time, so their capacity is not applied."))
    if network.turn_bans:
        notices.append(Notice("turn_bans_ignored", "An assignment does not obey the network's turn bans."))
    return notices
