"""An extract's ways, cut at their junctions into links."""

from dataclasses import replace

import numpy as np

from app.arrays import Bools, Floats, Ints, expand, offsets
from app.errors import Notice, Refusal
from app.networks.assumed import ASSUMED, assumed_std
from app.networks.geometry import metres_between
from app.networks.network import METRES, SECONDS, Conventions, Links, Network, Nodes, Numbered, Shapes, Streets
from app.networks.readers.files import File
from app.networks.readers.osm.extract import Extract, read_extract
from app.networks.readers.osm.tags import SIGNAL_SECONDS
from app.networks.readers.osm.turns import turn_bans
from app.settings import Settings

_UNAPPLIED = {
    "cut": ("skipped_ways", "ways have nodes beyond the extract's edge, and were skipped"),
    "reversible": ("skipped_ways", "ways change direction through the day, and were skipped"),
    "conditional": ("unapplied_tags", "ways have conditional access, direction or speed, which is not applied"),
    "maxspeed": ("unapplied_tags", "ways have a `maxspeed` that is no speed, and got their class's"),
    "local": ("unapplied_tags", "ways are for local traffic only. They are slow, but through traffic is not barred"),
    "missing turn": ("skipped_restrictions", "turn restrictions name ways outside the extract or closed to cars"),
    "incomplete turn": ("skipped_restrictions", "turn restrictions are incomplete or ambiguous, and were skipped"),
    "via way": ("skipped_restrictions", "turn restrictions run over a way, not a node, and are not applied"),
    "conditional turn": ("skipped_restrictions", "turn restrictions hold only at times, and are not applied"),
}


def read_osm(file: File, conventions: Conventions, spread_by_class: bool, limits: Settings) -> Network:
    extract = read_extract(file, limits)
    way_start, point_ids, points, way_of = _usable_points(extract)
    if not len(points):
        cause = " that lie wholly inside it" if extract.unapplied["cut"] else ""
        raise Refusal("invalid", f"The extract has no roads for cars{cause}.", {"file": file.name})
    ids, point_node, uses = np.unique(point_ids, return_inverse=True, return_counts=True)
    is_node = (uses > 1) | np.isin(ids, extract.barriers)
    is_node[point_node[way_start[:-1]]] = is_node[point_node[way_start[1:] - 1]] = True
    limits.check("max_nodes", is_node.sum(), "nodes", {"file": file.name})

    # A piece runs from one junction of a way to the next, and gives a link for each direction.
    cuts = np.flatnonzero(is_node[point_node])
    within = way_of[cuts[:-1]] == way_of[cuts[1:]]
    first, last = cuts[:-1][within], cuts[1:][within]
    rule = np.array(extract.rule)[way_of[first]]
    piece, backward = np.nonzero(np.array([rules.speeds for rules in extract.rules])[rule])
    start, end = np.where(backward, last[piece], first[piece]), np.where(backward, first[piece], last[piece])
    rule, way = rule[piece], way_of[first][piece]
    number = (np.cumsum(is_node) - 1).astype(np.int32)
    tail, head, node_ids = number[point_node[start]], number[point_node[end]], ids[is_node]

    along = np.append(0.0, np.cumsum(metres_between(points[:-1], points[1:]) * (way_of[:-1] == way_of[1:])))
    length = np.abs(along[end] - along[start])
    seconds = 3.6 * length / np.array([rules.speeds for rules in extract.rules])[rule, backward]
    way_length = np.bincount(way_of[first], along[last] - along[first])[way]
    crossing = np.array([rules.seconds for rules in extract.rules])[rule]
    seconds = np.where(crossing > 0, crossing * length / np.maximum(way_length, 1e-9), seconds)
    seconds += SIGNAL_SECONDS * _signals_met(np.isin(point_ids, extract.signals), start, end)
    mean = seconds / SECONDS[conventions.time_unit]
    cv = np.array([rules.cv for rules in extract.rules])[rule] if spread_by_class else conventions.default_cv

    def constant(value: float) -> Floats:
        return np.broadcast_to(float(value), len(mean))

    links = Links(
        ids=Numbered(len(mean)),
        tail=tail,
        head=head,
        mean=mean,
        std=cv * assumed_std(mean, replace(conventions, default_cv=1.0)),
        assumed=np.ones(len(mean), bool),
        free_flow_time=mean,
        length=length / METRES[conventions.length_unit or "m"],
        capacity=np.array([rules.capacities for rules in extract.rules], float)[rule, backward],
        bpr_alpha=constant(0.15),
        bpr_beta=constant(4),
        toll=constant(0),
        cost=constant(0),
        closed=np.zeros(len(mean), bool),
        names={},
    )
    places = np.empty((len(node_ids), 2))
    places[tail], places[head] = points[start], points[end]
    nodes = Nodes(list(map(str, node_ids.tolist())), *places.T.copy(), ~np.isin(node_ids, extract.barriers))  # type: ignore[call-arg]
    shape_start = offsets(np.abs(end - start) + 1)
    slots, owner = expand(shape_start, np.arange(len(mean)))
    drawn = start[owner] + (slots - shape_start[owner]) * np.where(backward, -1, 1)[owner]
    del slots, owner
    kinds = np.array([rules.kind for rules in extract.rules], np.uint8)[extract.rule]
    way_ids = np.array(extract.way_ids)
    streets = Streets(way.astype(np.int32), way_ids, extract.names, extract.refs, kinds, point_ids[drawn])
    bans = turn_bans(extract, node_ids, tail, head, way_ids[way], _reverses(piece))
    return Network(
        replace(conventions, coordinates="lonlat", length_unit=conventions.length_unit or "m"),
        nodes,
        links,
        shapes=Shapes(shape_start, points[drawn]),
        streets=streets,
        turn_bans=bans,
        notices=_notices(extract, spread_by_class),
    )


def _usable_points(extract: Extract) -> tuple[Ints, Ints, Floats, Ints]:
    """Without the ways that are cut or shut, and without a node repeated in a row. Ways keep their numbers."""
    way_of = np.repeat(np.arange(len(extract.rule)), np.diff(extract.start))
    is_open = np.array([any(rules.speeds) for rules in extract.rules], bool)[np.array(extract.rule, np.int64)]
    cut = np.bincount(way_of, np.isnan(extract.points[:, 0]), len(is_open)) > 0
    extract.unapplied["cut"] = int((cut & is_open).sum())
    for rule, count in enumerate(np.bincount(np.array(extract.rule, np.int64))):
        rules = extract.rules[rule]
        extract.unapplied.update({name: count for name in rules.unapplied if any(rules.speeds) or name == "reversible"})
    kept = (np.diff(extract.node_ids, prepend=0) != 0) | (np.diff(way_of, prepend=-1) != 0)
    sizes = np.bincount(way_of[kept], minlength=len(is_open))
    usable = is_open & ~cut & (sizes > 1)
    kept &= usable[way_of]
    return offsets(sizes[usable]), extract.node_ids[kept], extract.points[kept], way_of[kept]


def _signals_met(is_signal: Bools, start: Ints, end: Ints) -> Ints:
    """Each counts for the link that runs up to it."""
    before = offsets(is_signal.astype(np.int64))
    return np.where(start < end, before[end + 1] - before[start + 1], before[start] - before[end])


def _reverses(piece: Ints) -> Ints:
    reverse, pairs = np.full(len(piece), -1), np.flatnonzero(piece[:-1] == piece[1:])
    reverse[pairs], reverse[pairs + 1] = pairs + 1, pairs
    return reverse


def _notices(extract: Extract, spread_by_class: bool) -> tuple[Notice, ...]:
    source = "by road class" if spread_by_class else "from default_cv"
    assumed = Notice(ASSUMED, f"OpenStreetMap has no travel times. Every spread is assumed, {source}.")
    counted = [(extract.unapplied[name], code, text) for name, (code, text) in _UNAPPLIED.items()]
    return assumed, *(Notice(code, f"{count} {text}.") for count, code, text in counted if count)
