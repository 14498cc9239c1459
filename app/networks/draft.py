"""A network as a reader found it: columns that remember where their rows came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.errors import Notice, Refusal, Where, quoted


@dataclass
class Sheet:
    """Rows of one kind. Numbers and flags are float arrays with NaN for a gap; the rest are lists."""

    count: int
    columns: dict[str, Any]
    where: Callable[[int, str], Where]

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __getitem__(self, column: str) -> Any:
        return self.columns[column]

    def numbers(self, column: str, default: float | Floats = np.nan) -> Floats:
        if column not in self:
            # One value seen many times takes no memory.
            return np.broadcast_to(np.asarray(default, float), self.count)
        return np.where(np.isnan(self[column]), default, self[column])

    def refuse(self, wrong: Bools, column: str, detail: str | Callable[[int], str], code: str = "invalid") -> None:
        """Refuse the first wrong row, if there is one."""
        if wrong.any():
            row = int(wrong.argmax())
            raise Refusal(code, detail if isinstance(detail, str) else detail(row), self.where(row, column))

    def lookup(self, column: str, positions: dict[str, int], kind: str) -> Ints:
        """The positions of the nodes or links that a column names."""
        names = self[column]
        found = np.fromiter((positions.get(name, -1) for name in names), np.int32, self.count)
        self.refuse(
            found < 0, column, lambda row: f"The network has no {kind} {quoted(names[row])}.", f"unknown_{kind}"
        )
        return found


@dataclass
class Draft:
    """`profile` and `departures` have a column `link` of positions in `links`, in rising order."""

    links: Sheet | None = None
    nodes: Sheet | None = None
    demand: Sheet | None = None
    profile: Sheet | None = None
    departures: Sheet | None = None
    covariances: Sheet | None = None
    turn_bans: Sheet | None = None
    # Ids of nodes that exist even where no link touches them, and of those that may not be passed.
    declared_nodes: list[str] = field(default_factory=list)
    centroids: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    where_setting: Callable[[str], Where] = lambda name: {"parameter": name}
    notices: list[Notice] = field(default_factory=list)
