"""Networks to measure on."""

import io

import numpy as np

from app.networks.listing import link_rows
from benchmarks.measure import data
from tests.support.direct import read


def chicago():
    """Chicago Regional as JSON. Each link's std is a seeded 5% to 80% of its mean."""
    network = read(*data("tntp/chicago-regional").iterdir())
    rows = link_rows(network, 0, len(network.links))
    ratios = np.random.default_rng(0).uniform(0.05, 0.8, len(rows))
    links = [
        {**{name: row[name] for name in ("from", "to", "mean", "length")}, "std": row["mean"] * ratio}
        for row, ratio in zip(rows, ratios.tolist(), strict=True)
    ]
    nodes = network.nodes
    columns = zip(nodes.ids, nodes.x.tolist(), nodes.y.tolist(), nodes.through.tolist(), strict=True)
    return {
        "time_unit": "min",
        "length_unit": "mi",
        "nodes": [dict(zip(("id", "x", "y", "through"), values, strict=True)) for values in columns],
        "links": links,
    }


def country_csv(side):
    """A jittered grid with a third of its streets missing, an arterial every 10 and a motorway every 100."""
    rng = np.random.default_rng(0)
    node = np.arange(side * side).reshape(side, side)
    point = (np.indices((side, side)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (side * side, 2))) * 200
    a = np.concatenate((node[:, :-1].ravel(), node.T[:, :-1].ravel()))
    b = np.concatenate((node[:, 1:].ravel(), node.T[:, 1:].ravel()))
    line = np.tile(np.repeat(np.arange(side), side - 1), 2)
    kmh = np.where(line % 100 == 50, 110, np.where(line % 10 == 0, 60, 30))
    kept = (kmh > 30) | (rng.random(len(a)) > 1 / 3)
    tail, head, kmh = np.append(a[kept], b[kept]), np.append(b[kept], a[kept]), np.tile(kmh[kept], 2)
    mean = np.linalg.norm(point[tail] - point[head], axis=1) * 3.6 / kmh * rng.uniform(0.9, 1.3, len(tail))
    table = np.column_stack((tail, head, mean, mean * rng.uniform(0.05, 0.8, len(tail))))
    text = io.BytesIO()
    np.savetxt(text, table[np.argsort(tail, kind="stable")], "%d,%d,%.3f,%.3f", header="from,to,mean,std", comments="")
    return text.getvalue()
