"""Lower bounds on the mean and on the variance between any two vertices.

The triangle inequality with a few far-apart landmarks (Goldberg and Harrelson 2005). Means and
variances have a table each, so the sum of the two bounds serves every weighting of them.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from app.arrays import Floats, Ints
from app.networks.graph import Arcs, reverse
from app.networks.times import Times
from app.solvers.search.tree import distances

LANDMARKS = 16
WIDTH = 2 * LANDMARKS
MEAN, VARIANCE = 0, 1
FAR = 2**29


class Landmarks(NamedTuple):
    """distance(u, v) ≥ (table[u, metric, k] - table[v, metric, k] - 1) * unit[metric], for every k.

    Whole numbers halve the memory and vectorise; the 1 covers their rounding.
    """

    table: Ints  # without rows where there are no landmarks
    unit: Floats

    def scaled(self, mean_ratio: float, variance_ratio: float) -> "Landmarks":
        return Landmarks(self.table, self.unit * (mean_ratio, variance_ratio))


@intrinsic  # type: ignore[untyped-decorator]
def largest_difference(_typing: Any, row: Any, target: Any) -> Any:
    """max(row - target) over two rows of the table, as one vector. Numba leaves the loop scalar."""

    def generate(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        vector = ir.VectorType(ir.IntType(32), WIDTH)
        data = (
            context.make_array(kind)(context, builder, row).data for kind, row in zip(signature.args, rows, strict=True)
        )
        first, second = (builder.load(builder.bitcast(start, vector.as_pointer()), align=4) for start in data)
        kind = ir.FunctionType(vector.element, [vector])
        largest = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.smax.v{WIDTH}i32")
        return builder.call(largest, [builder.sub(first, second)])

    return (types.int32(row, target), generate) if row.layout == target.layout == "C" else None


def no_landmarks() -> Landmarks:
    return Landmarks(np.zeros((0, 2, WIDTH), np.int32), np.zeros(2))


def place_landmarks(arcs: Arcs, least: Times) -> Landmarks:
    """Bounds that hold for all times that are nowhere below `least`."""
    count = len(arcs.first) - 1
    table, unit = np.empty((count, 2, WIDTH), np.int32), np.ones(2)
    weights = (least.mean, np.where(np.isinf(least.mean), np.inf, least.variance))
    stars = (reverse(arcs), arcs)
    core = _largest_component(arcs, least.mean)

    def measure(vertex: int, metric: int, outward: int) -> Floats:
        return distances(stars[outward], weights[metric], np.array([vertex]))

    def fill(distance: Floats, k: int, metric: int, outward: int) -> None:
        # Capping a distance keeps it a valid potential.
        whole = np.minimum(distance / unit[metric], FAR).astype(np.int32)
        table[:, metric, 2 * k + outward] = -whole if outward else whole

    for metric in (VARIANCE, MEAN):
        nearest = measure(core[0], metric, 1)[core]
        unit[metric] = max(8 * nearest.max() / FAR, 1e-200)
    with ThreadPoolExecutor(2) as pool:
        pending = []
        for k in range(LANDMARKS):
            landmark = core[nearest.argmax()]
            for rest in ((MEAN, 0), (VARIANCE, 0), (VARIANCE, 1)):
                pending.append(pool.submit(lambda v, k, r: fill(measure(v, *r), k, *r), landmark, k, rest))
            distance = measure(landmark, MEAN, 1)
            fill(distance, k, MEAN, 1)
            nearest = np.minimum(nearest, distance[core]) if k else distance[core]
        for task in pending:
            task.result()
    return Landmarks(table, unit)


def _largest_component(arcs: Arcs, mean: Floats) -> Ints:
    count = len(arcs.first) - 1
    usable = np.isfinite(mean[arcs.link])
    matrix = csr_array((np.ones(usable.sum(), bool), (arcs.tail[usable], arcs.head[usable])), (count, count))
    _, labels = connected_components(matrix, connection="strong")
    return np.flatnonzero(labels == np.bincount(labels).argmax())
