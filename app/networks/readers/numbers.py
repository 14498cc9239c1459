"""Numbers as people write them: decimal commas, thousands separators, and gaps."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from app.arrays import Floats
from app.errors import Refusal, Where, quoted

GAPS = frozenset(("", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"))
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
# Only 1,234 and 1.234 can be read both ways. Any other number with a mark shows the file's habit.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SHOWS = {
    name: re.compile(
        rf"^(?!{_EITHER})[-+]?(?:(?:\d*|\d{{1,3}}(?:{other}\d{{3}})+){mark}\d+(?:[eE][-+]?\d+)?"
        rf"|\d{{1,3}}(?:{other}\d{{3}}){{2,}})$",
        re.M,
    )
    for name, mark, other in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_GROUPED = {
    name: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{other}\d{{3}})+(?:{mark}\d*)?")
    for name, mark, other in (("point", r"\.", ","), ("comma", ",", r"\."))
}


def decimal_mark(blocks: Iterable[str], usual: str | None) -> str | None:
    """The mark that these numbers, one a line, show. None if they do not, and it matters."""
    blocks = [_SPACED.sub("", block) if "," in block else block for block in blocks]
    if usual == "point" and not any("," in block for block in blocks):
        return "point"
    for name, pattern in _SHOWS.items():
        if any(pattern.search(block) for block in blocks):
            return name
    return None


def parse_numbers(cells: list[str], mark: str | None, column: str, where: Callable[[int], Where]) -> Floats:
    """NaN stands for a gap."""
    if mark == "point":
        try:
            values = np.array(cells, float)
            if np.isfinite(values).all() and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = parse_number(cell, mark)
        except ValueError as error:
            raise Refusal("invalid", f"`{column}` is {quoted(cell)}, which {error}.", where(row)) from None
    return values


def parse_number(cell: str, mark: str | None) -> float:
    if cell.lower() in GAPS:
        return math.nan
    text = _SPACED.sub("", cell).replace("\u2212", "-")
    if mark is None and re.match(_EITHER, text):
        raise ValueError("can be read two ways. Add decimal=point or decimal=comma to the query")
    grouping = "." if mark == "comma" else ","
    if _GROUPED[mark or "point"].fullmatch(text):
        text = text.replace(grouping, "")
    try:
        value = math.nan if grouping in text or "_" in text else float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        habit = f" with a decimal {mark}, like the file's others" if mark and grouping in text else ""
        raise ValueError(f"is not a finite number{habit}")
    return value
