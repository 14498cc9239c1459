"""Which links and nodes the network can least afford to lose."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from app.arrays import Ints
from app.errors import Refusal
from app.networks.graph import topology
from app.problems.assignment import SOLVES_PER_PART, AssignmentProblem
from app.problems.exports import Row, feature, table_csv, to_csv, to_geojson
from app.solvers.budget import Budget
from app.solvers.equilibrium.importance import Losses, losses
from schemas.equilibrium import ImportanceRequest, ImportanceResult, Removal


def _removals(result: Row) -> list[Row]:
    return [{"kind": kind, **row} for kind in ("link", "node") for row in result[f"{kind}s"]]


def _csv(result: Row) -> bytes:
    return to_csv(_removals(result), ("id", "importance", "disconnected_pairs", "kind"))


def _geojson(result: Row) -> bytes:
    shapes = result["shapes"]
    return to_geojson(feature(row, shapes[row["kind"] + "s"].get(row["id"])) for row in _removals(result))


class Importance(AssignmentProblem[ImportanceRequest, Losses]):
    kind = "assignments/importance"
    summary = "How much efficiency is lost without each link or node"
    request_type, result_type, part_type = ImportanceRequest, ImportanceResult, Losses
    example = {"links": ["D5-E5", "R1-R2", "A1-R11"], "nodes": ["E4"]}
    exports = {
        "csv": _csv,
        **{f"csv&table={name}": table_csv(name) for name in ("links", "nodes")},
        "geojson": _geojson,
    }

    def check(self) -> None:
        request, network = self.request, self.network
        if request.save_as:
            raise Refusal("invalid", "Only /v1/assignments/equilibrium saves a network.", "/save_as")
        self.warn_unused(
            [name for name in ("path_flows", "overwrite") if getattr(request, name)], "it is for `equilibrium`"
        )
        self.links = _chosen(request.links, len(network.links), network.link, "/links")
        self.nodes = _chosen(request.nodes, len(network.nodes), network.node, "/nodes")
        super().check()
        # Parts form a grid. States are cut first, since each cut of the removals solves every state again.
        states, removals = len(self.states.probability), len(self.links) + len(self.nodes)
        parts = self.parts_for(states * (1 + removals))
        self.state_parts = 1 if request.regularization else min(parts, states)
        self.removal_parts = max(1, min(parts // self.state_parts, removals // SOLVES_PER_PART))

    @property
    def parts(self) -> int:
        return self.state_parts * self.removal_parts

    def _share(self, part: int) -> slice:
        # Every nth removal, since the costly ones tend to be neighbours.
        return slice(part // self.state_parts, None, self.removal_parts)

    def solve_share(self, part: int, budget: Budget) -> Losses:
        plain, count = topology(self.network, obey_bans=False), len(self.links)

        def closed_by(removal: int) -> Ints:
            if removal < count:
                return self.links[removal : removal + 1]
            node = self.nodes[removal - count]
            return np.concatenate((plain.leaving(node).links, plain.reaching(node).links))

        removals = [closed_by(removal) for removal in range(count + len(self.nodes))[self._share(part)]]
        return losses(self.model, self.states_of(part % self.state_parts, self.state_parts), removals, budget)

    def gather(self, parts: list[Losses], seconds: float) -> ImportanceResult:
        names = [*self.network.links.ids_of(self.links), *self.network.nodes.ids_of(self.nodes)]
        importance, disconnected = np.zeros(len(names)), np.zeros(len(names), np.int64)
        for number, part in enumerate(parts):
            share = self._share(number)
            importance[share] += part.importance
            disconnected[share] = np.maximum(disconnected[share], part.disconnected)
        if unfinished := int(np.isnan(importance).sum()):
            self.warn(
                "time_limit", f"The time limit came before {unfinished} of {len(names)} removals, which are null."
            )

        def ranked(rows: slice) -> list[Removal]:
            order = np.arange(len(names))[rows][np.argsort(-importance[rows], kind="stable")]
            return [
                Removal(id=names[i], importance=None, disconnected_pairs=None)
                if math.isnan(importance[i])
                else Removal(id=names[i], importance=importance[i], disconnected_pairs=int(disconnected[i]))
                for i in order.tolist()
            ]

        least = np.min([part.least_cost for part in parts], axis=0)
        gap, crowded = max(float(part.gap) for part in parts), any(part.crowded for part in parts)
        return ImportanceResult(
            efficiency=sum(float(part.efficiency) for part in parts[: self.state_parts]),
            links=ranked(slice(len(self.links))),
            nodes=ranked(slice(len(self.links), None)),
            **self.conclude(gap, seconds, np.isinf(least), self.model.counted & (least == 0), crowded, not unfinished),
        )

    def shapes(self) -> Any:
        nodes = self.network.nodes
        points = {
            nodes.ids[i]: [float(nodes.x[i]), float(nodes.y[i])] for i in self.nodes if not math.isnan(nodes.x[i])
        }
        return {"links": self.link_lines(), "nodes": points}


def _chosen(selection: str | list[str], count: int, find: Callable[[str, str], int], pointer: str) -> Ints:
    if isinstance(selection, str):
        return np.arange(count)
    return np.array(list(dict.fromkeys(find(name, f"{pointer}/{i}") for i, name in enumerate(selection))), np.int64)
