"""OSRM's traffic file: rows of `from,to,km/h`, without a header."""

import csv
import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from app.arrays import Floats
from app.errors import Refusal
from app.networks.readers.files import File
from app.networks.readers.numbers import decimal_mark, parse_numbers
from app.networks.readers.table import TITLE_LINES


class Speeds(NamedTuple):
    tails: list[str]
    heads: list[str]
    kmh: Floats
    lines: list[int]


def _is_title(line: str) -> bool:
    cells = [cell.strip('" \n') for cell in re.split(r"[,;\t|]", line[:2000])]
    # A node's id may start like a comment.
    has_speed = len(cells) > 2 and cells[2].lstrip("+-.")[:1].isdigit()
    return sum(map(bool, cells)) < 2 or (cells[0].startswith("#") and not has_speed)


def read_speeds(file: File) -> Speeds:
    """Further columns are passed over, as are a header and a title."""
    head = list(islice(file.text(), TITLE_LINES))
    titles = next((number for number, line in enumerate(head) if not _is_title(line)), 0)
    delimiter = next((mark for mark in ";\t|" if head and head[titles].count(mark) > 1), ",")
    reader, rows, lines = csv.reader(file.text(), delimiter=delimiter, skipinitialspace=True), [], []
    try:
        for row in reader:
            if reader.line_num > titles and "".join(row).strip():
                if len(row) < 3:
                    raise Refusal(
                        "invalid", f"A row is from,to,km/h, and this has {len(row)} values.", file.at(reader.line_num)
                    )
                rows.append(row[:3])
                lines.append(reader.line_num)
    except csv.Error as error:
        raise Refusal("malformed", f"This is not valid CSV: {error}.", file.at(reader.line_num)) from None
    if rows and any(word in rows[0][2].lower() for word in ("speed", "km", "kph")):
        if "mph" in rows[0][2].lower():
            raise Refusal("invalid", "Live speeds are in km/h.", file.at(lines[0]))
        del rows[0], lines[0]
    if not rows:
        raise Refusal("invalid", "The file has no rows.", {"file": file.name})
    tails, heads, cells = ([row[i].strip() for row in rows] for i in range(3))
    mark = decimal_mark(["\n".join(cells)], "point") or "point"
    kmh = parse_numbers(cells, mark, "speed", lambda row: file.at(lines[row]))
    for i in np.flatnonzero(~((kmh == 0) | (kmh > 1e-6))).tolist():
        raise Refusal("invalid", "A speed should be a number of km/h, and 0 closes the link.", file.at(lines[i]))
    return Speeds(tails, heads, kmh, lines)
