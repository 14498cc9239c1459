"""Which node stands for each zone of a demand table, and which nodes are centroids."""

from collections import defaultdict

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from app.errors import Notice, Refusal, quoted
from app.networks.draft import Draft, Sheet
from app.text import positions_by_name


def place_demand(demand: Sheet, nodes: Sheet | None, draft: Draft) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Each zone's node. Also the members of the zones that need a centroid of their own."""
    zones = list(dict.fromkeys(demand["o_zone_id"] + demand["d_zone_id"]))
    if not (nodes and any(nodes.columns.get("zone_id", ()))):
        return dict(zip(zones, zones, strict=True)), {}
    zone_of, members = dict(zip(nodes["node_id"], nodes["zone_id"], strict=True)), defaultdict(list)
    for node, zone in zone_of.items():
        members[zone].append(node)
    # Some files number their centroids like the zones, and put a `zone_id` on ordinary nodes too.
    numbered_alike = 2 * sum(zone_of.get(zone) == zone for zone in zones) > len(zones)
    typed, node_of, spread = set(_typed_centroids(nodes)), {}, {}
    for zone in zones:
        candidates = [node for node in members[zone] if node in typed] or members[zone]
        if zone in zone_of and (numbered_alike or not candidates):
            node_of[zone] = zone
        elif len(candidates) > 1:
            node_of[zone], spread[f"zone:{zone}"] = f"zone:{zone}", candidates
        elif candidates:
            node_of[zone] = candidates[0]
    for column in ("o_zone_id", "d_zone_id"):
        for row, zone in enumerate(demand[column]):
            if zone not in node_of:
                raise Refusal("unknown_node", f"No node is in zone {quoted(zone)}.", demand.where(row, column))
    if spread:
        detail = f"{len(spread)} zones have several nodes. Each got a centroid `zone:ID`, joined to them at no cost."
        draft.notices.append(Notice("added_centroids", detail))
    return node_of, spread


def _typed_centroids(nodes: Sheet) -> list[str]:
    kinds = nodes.columns.get("node_type", ())
    return [node for node, kind in zip(nodes["node_id"], kinds, strict=False) if "centroid" in kind.lower()]


def centroids(nodes: Sheet, links: Sheet, with_trips: set[str], draft: Draft) -> list[str]:
    """Those typed so. Else the nodes numbered like their zones, if the roads hang together without them."""
    if typed := _typed_centroids(nodes):
        return typed
    zones = nodes.columns.get("zone_id", ())
    alike = {node for node, zone in zip(nodes["node_id"], zones, strict=False) if node == zone}
    if not alike:
        return []
    ids = nodes["node_id"]
    positions = positions_by_name(ids)
    tail, head = (links.lookup(end, positions, "node") for end in ("from_node_id", "to_node_id"))
    is_zone = np.array([node in alike or node in with_trips for node in ids])
    roads = ~is_zone[tail] & ~is_zone[head]

    def parts(kept: np.ndarray) -> int:
        graph = coo_array((np.ones(kept.sum()), (tail[kept], head[kept])), (nodes.count, nodes.count))
        return len(np.unique(connected_components(graph, directed=False)[1][~is_zone]))

    if (is_zone[tail] & is_zone[head]).any() or parts(roads) > parts(np.ones(len(tail), bool)):
        return []
    detail = f"{is_zone.sum()} nodes that stand for zones were taken for centroids, which paths may not pass."
    draft.notices.append(Notice("assumed_centroids", detail))
    return [node for node, zone in zip(ids, is_zone, strict=True) if zone]
