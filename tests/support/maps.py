"""Small OpenStreetMap files written by hand, and what the tags of a real one allow."""

import math
from itertools import pairwise
from xml.sax.saxutils import quoteattr

import osmium

from tests.support.direct import shared

MAPS = {"monaco": "monaco.osm.pbf", "krems": "krems.osm.gz", "north-bayreuth": "north-bayreuth.osm.gz"}
DEGREES_A_METRE = 180 / math.pi / 6_371_008.8


def lonlat(east, north):
    """Metres from a point on the equator."""
    return round(10 + east * DEGREES_A_METRE, 7), round(north * DEGREES_A_METRE, 7)


def place(east, north):
    return dict(zip(("lon", "lat"), lonlat(east, north), strict=True))


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())


def osm(nodes, ways, restrictions=(), ways_first=False):
    """`nodes` maps ids to (east, north[, tags]). Ways are (nodes, tags), numbered from 1."""
    points = [
        '<node id="{}" lon="{}" lat="{}">{}</node>'.format(name, *lonlat(*at[:2]), _tags(at[2] if at[2:] else {}))
        for name, at in nodes.items()
    ]
    lines = [
        f'<way id="{i}">'
        + "".join(f'<nd ref="{n}"/>' for n in refs)
        + _tags({"highway": "residential", **tags})
        + "</way>"
        for i, (refs, tags) in enumerate(ways, 1)
    ]
    rules = [
        f'<relation id="{i}"><member type="way" ref="{a}" role="from"/><member type="way" ref="{b}" role="to"/>'
        f'<member type="{"node" if via in nodes else "way"}" ref="{via}" role="via"/>'
        f"{_tags({'type': 'restriction', **tags})}</relation>"
        for i, (a, via, b, tags) in enumerate(restrictions, 1)
    ]
    body = lines + points if ways_first else points + lines
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(body + rules) + "\n</osm>\n"


def forbidden(name):
    """Pairs of nodes against a one-way street, and triples that a plain restriction rules out. From the tags alone."""
    ways, wrong, right, rules = {}, set(), set(), []
    for item in osmium.FileProcessor(shared(f"data/osm/{MAPS[name]}"), osmium.osm.WAY | osmium.osm.RELATION):
        tags = dict(item.tags)
        if item.is_way() and "highway" in tags:
            refs = ways[item.id] = [node.ref for node in item.nodes]
            forward, backward = set(pairwise(refs)), set(pairwise(refs[::-1]))
            oneway = tags.get(
                "oneway", "yes" if tags.get("junction") == "roundabout" or tags["highway"] == "motorway" else ""
            )
            wrong |= {"yes": backward, "-1": forward}.get(oneway, set())
            right |= {"yes": forward, "-1": backward}.get(oneway, forward | backward)
        elif item.is_relation() and "restriction" in tags and "motorcar" not in tags.get("except", ""):
            rules.append((tags["restriction"], {member.role: member.ref for member in item.members}))
    turns = set()
    for value, roles in rules:
        via, named = roles.get("via"), [ways.get(roles.get(role), [None]) for role in ("from", "to")]
        if all(via in (refs[0], refs[-1]) for refs in named):
            before, after = (refs[1] if refs[0] == via else refs[-2] for refs in named)
            exits = {b for a, b in right if a == via} - {after} if value.startswith("only_") else {after}
            turns |= {(before, via, node) for node in exits}
    return wrong - right, turns
