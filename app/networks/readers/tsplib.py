"""TSP and ATSP files of TSPLIB (Reinelt 1991), as a matrix of costs with TSPLIB's own rounding."""

import re
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from app.arrays import Floats
from app.errors import Refusal, quoted
from app.networks.readers.files import File
from app.settings import Settings
from schemas.common import LARGEST

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]+)\s*(?::\s*(.*))?")


def _nearest(metric: str) -> Callable[[Floats], Floats]:
    return lambda points: np.floor(cdist(points, points, metric) + 0.5)


def _geographic(points: Floats) -> Floats:
    """Coordinates are degrees.minutes. The short π and the radius are TSPLIB's."""
    degrees = np.trunc(points)
    latitude, longitude = (3.141592 * (degrees + 5 * (points - degrees) / 3) / 180).T
    across = np.cos(longitude[:, None] - longitude)
    cosine = (1 + across) * np.cos(latitude[:, None] - latitude) - (1 - across) * np.cos(latitude[:, None] + latitude)
    return np.floor(6378.388 * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


_DISTANCES: dict[str, Callable[[Floats], Floats]] = {
    **{
        f"{name}_{dimensions}D": _nearest(metric)
        for name, metric in (("EUC", "euclidean"), ("MAN", "cityblock"), ("MAX", "chebyshev"))
        for dimensions in (2, 3)
    },
    "CEIL_2D": lambda points: np.ceil(cdist(points, points)),
    "ATT": lambda points: np.ceil(np.sqrt(cdist(points, points, "sqeuclidean") / 10)),
    "GEO": _geographic,
}
# Whether the numbers fill the upper triangle row by row, and whether they include the diagonal.
_TRIANGLES = {
    f"{half}{diagonal}_{order}": ((half == "UPPER") == (order == "ROW"), bool(diagonal))
    for half in ("UPPER", "LOWER")
    for diagonal in ("", "_DIAG")
    for order in ("ROW", "COL")
}


class _Instance:
    def __init__(self, file: File) -> None:
        self.file = file
        self.values: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        self.sections: dict[str, list[tuple[int, str]]] = {}
        rows: list[tuple[int, str]] = []
        for number, whole in enumerate(file.text(), 1):
            line = whole.strip().strip("\x1a")
            keyword = _KEYWORD.fullmatch(line)
            name = keyword[1].upper() if keyword else ""
            if name == "EOF":
                break
            if keyword and (keyword[2] is not None or name.endswith("_SECTION")):
                self.values[name], self.lines[name] = keyword[2] or "", number
                rows = self.sections[name] = [(number, keyword[2])] if keyword[2] else []
            elif line:
                rows.append((number, line))

    def refusal(self, keyword: str, detail: str) -> Refusal:
        return Refusal("invalid", detail, self.file.at(self.lines.get(keyword, 1)))

    def word(self, keyword: str, known: list[str] | None = None) -> str:
        word = (self.values.get(keyword, "").upper().split() or [""])[0]
        if not word:
            raise self.refusal(keyword, f"A TSPLIB file needs a line `{keyword}: …`.")
        if known and word not in known:
            raise self.refusal(keyword, f"{keyword} {quoted(word)} is not supported. It may be {', '.join(known)}.")
        return word

    def numbers(self, section: str, count: int) -> Floats:
        if section not in self.sections:
            raise self.refusal(section, f"The file has no {section}. Is it cut short?")
        rows, last = [np.empty(0)], self.lines[section]
        for last, line in self.sections[section]:
            try:
                rows.append(np.array(line.split(), float))
                if not (np.abs(rows[-1]) <= LARGEST).all():
                    raise ValueError
            except ValueError:
                raise Refusal("invalid", f"{quoted(line)} is not a row of numbers.", self.file.at(last)) from None
        numbers = np.concatenate(rows)
        if len(numbers) != count:
            hint = " Is the file cut short?" if len(numbers) < count else ""
            detail = f"{section} has {len(numbers)} numbers, and this DIMENSION calls for {count}.{hint}"
            raise Refusal("invalid", detail, self.file.at(last))
        return numbers


def read_tsplib(file: File, limits: Settings) -> tuple[list[str], Floats]:
    """The stops' ids, and the cost from each to each. The diagonal means nothing."""
    instance = _Instance(file)
    size = instance.word("DIMENSION")
    if not re.fullmatch(r"0*[1-9][0-9]{0,15}", size):
        raise instance.refusal("DIMENSION", f"DIMENSION is the number of stops, not {quoted(size)}.")
    count = int(size)
    limits.check("max_stops", count, "stops", file.at(instance.lines["DIMENSION"]))
    if "TYPE" in instance.values:
        instance.word("TYPE", ["TSP", "ATSP"])
    for section in ("FIXED_EDGES_SECTION", "EDGE_DATA_SECTION"):
        if section in instance.sections:
            raise instance.refusal(section, f"{section} is not supported. Send `legs` with only the allowed ones.")
    kind = instance.word("EDGE_WEIGHT_TYPE", ["EXPLICIT", *_DISTANCES])
    if kind == "EXPLICIT":
        return [str(stop) for stop in range(1, count + 1)], _explicit(instance, count)
    width = 4 if kind.endswith("3D") else 3
    rows = instance.numbers("NODE_COORD_SECTION", count * width).reshape(count, width)
    if len(np.unique(rows[:, 0])) < count or (rows[:, 0] % 1).any():
        raise instance.refusal("NODE_COORD_SECTION", "Each row should start with a whole number of its own.")
    return [str(int(stop)) for stop in rows[:, 0]], _DISTANCES[kind](rows[:, 1:])


def _explicit(instance: _Instance, count: int) -> Floats:
    form = instance.word("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    if form == "FULL_MATRIX":
        matrix = instance.numbers("EDGE_WEIGHT_SECTION", count * count).reshape(count, count)
    else:
        upper, diagonal = _TRIANGLES[form]
        row, column = np.triu_indices(count, 1 - diagonal) if upper else np.tril_indices(count, diagonal - 1)
        matrix = np.zeros((count, count))
        matrix[row, column] = matrix[column, row] = instance.numbers("EDGE_WEIGHT_SECTION", len(row))
    np.fill_diagonal(matrix, 0)
    if (matrix < 0).any():
        raise instance.refusal("EDGE_WEIGHT_SECTION", "A cost is negative.")
    return matrix
