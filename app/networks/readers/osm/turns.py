"""Turn restrictions as bans between links."""

import numpy as np

from app.arrays import Ints, group
from app.networks.network import TurnBans
from app.networks.readers.osm.extract import Extract


def turn_bans(extract: Extract, node_ids: Ints, tail: Ints, head: Ints, way_id: Ints, reverse: Ints) -> TurnBans | None:
    """`node_ids` rise. `way_id` and `reverse` are by link; the latter is -1 on a one-way street."""
    if not extract.restrictions:
        return None
    (first_out, links_out), (first_in, links_in) = group(tail, len(node_ids)), group(head, len(node_ids))

    def leaving(node: int) -> list[int]:
        return links_out[first_out[node] : first_out[node + 1]].tolist()

    def reaching(node: int) -> list[int]:
        return links_in[first_in[node] : first_in[node + 1]].tolist()

    bans, restricted = set(), set()
    for rule in extract.restrictions:
        node = min(int(np.searchsorted(node_ids, rule.via)), len(node_ids) - 1)
        before = [link for link in reaching(node) if way_id[link] in rule.from_ways]
        after = [link for link in leaving(node) if way_id[link] in rule.to_ways]
        named = {(a, b) for a in before for b in after}
        if rule.from_ways == rule.to_ways and len(named) > 1:
            named = {(a, b) for a, b in named if (reverse[a] == b) == rule.value.endswith("u_turn")}
        elif len(before) > len(rule.from_ways) or len(after) > len(rule.to_ways):
            # A way runs on through the junction, so the restriction could mean either side.
            extract.unapplied["incomplete turn"] += node_ids[node] == rule.via
            continue
        if node_ids[node] != rule.via or not named:
            extract.unapplied["missing turn"] += 1
            continue
        bans |= named if rule.value.startswith("no_") else {(a, b) for a in before for b in leaving(node)} - named
        restricted.add(node)

    # Else a route would dodge a restriction by turning round where a way merely changes its tags.
    for node in restricted:
        for link in leaving(node):
            while reverse[link] >= 0 and (link, reverse[link]) not in bans:
                onward = [other for other in leaving(head[link]) if other != reverse[link]]
                if len(onward) != 1 or len(reaching(head[link])) != 2 or reverse[onward[0]] < 0:
                    break
                bans.add((link, int(reverse[link])))
                link = onward[0]
    return TurnBans(*np.array(sorted(bans), np.int32).T.copy()) if bans else None
