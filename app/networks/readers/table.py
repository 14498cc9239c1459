"""The one reader of delimited text, as spreadsheets and data frames save it."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Any, Literal

import numpy as np

from app.arrays import Floats
from app.errors import Notice, Refusal, Where, quoted
from app.networks.draft import Sheet
from app.networks.readers.files import File
from app.networks.readers.numbers import GAPS, decimal_mark, parse_numbers

Kind = Literal["id", "text", "number", "flag"]

# So few that the rows are gone before the garbage collector looks, which on a large file is slow.
_BLOCK_ROWS = 500
TITLE_LINES = 30
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), 0.0),
    **dict.fromkeys(GAPS, np.nan),
}
# What data frames call the row numbers that they add.
_ROW_NUMBERS = re.compile(r"(unnamed_\d+|index)?")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.I)
_WHOLE_FLOAT = re.compile(r"-?\d+[.,]0+")
_ESCAPED_FORMULA = ("'=", "'+", "'-", "'@")

csv.field_size_limit(2**26)  # a long road's geometry is one cell


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    kinds: Mapping[str, Kind]
    required: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)
    # The format allows columns of one's own, so a heading that resembles a known one is no slip, and NaN is a gap.
    extensible: bool = False

    def name_of(self, heading: str) -> str:
        names = [*zip(self.kinds, self.kinds, strict=True), *self.aliases.items()]
        known = {key.replace("_", ""): value for key, value in names}
        return known.get(plain_heading(heading)) or re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]


def find_header(file: File, layout: Layout) -> Header | None:
    """The first line that names the required columns. A title may stand above it."""
    for number, line in enumerate(islice(file.text(), TITLE_LINES), 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True), [])
            names = [layout.name_of(cell) for cell in cells]
            if set(layout.required) <= set(names):
                return Header(number, delimiter, names)
    return None


def read_table(file: File, layout: Layout, header: Header, decimal: str | None, notices: list[Notice]) -> Sheet:
    wanted = _known_columns(file, layout, header, notices)
    cells: dict[str, list[str]] = {name: [] for name in wanted}
    line_blocks, shared = [], dict[str, str]()
    for rows, numbers in _blocks(file, header):
        line_blocks.append(np.array(numbers))
        for name, position in wanted.items():
            column = [row[position].strip() for row in rows]
            if layout.extensible:
                column = ["" if cell == "NaN" else cell for cell in column]
            if layout.kinds[name] == "number":
                # Kept as one string a block until the whole file has shown its decimal mark.
                block = "\n".join(column)
                if block.count("\n") >= len(column):
                    block = "\n".join(cell.replace("\n", " ") for cell in column)
                cells[name].append(block)
            else:
                cells[name] += [shared.setdefault(cell, cell) for cell in column] if name != "id" else column
    if not line_blocks:
        raise Refusal("invalid", "The table has a header but no rows.", file.at(header.line))
    lines = np.concatenate(line_blocks)
    label = next(cell.strip() for cell in rows[-1] if cell.strip())
    if _TOTAL.fullmatch(label) and file.data.count(label.encode()) == 1:
        raise Refusal("invalid", "This looks like a row of totals. Remove it.", file.at(int(lines[-1])))
    sheet = Sheet(len(lines), {}, lambda row, _column: file.at(int(lines[row])))
    numeric = (block for name in wanted if layout.kinds[name] == "number" for block in cells[name])
    mark = decimal or decimal_mark(numeric, None if header.delimiter == ";" else "point")
    for name in wanted:
        values = sheet.columns[name] = _convert(sheet, name, layout.kinds[name], cells.pop(name), mark)
        if name in layout.required:
            empty = np.isnan(values) if isinstance(values, np.ndarray) else np.array([not cell for cell in values])
            sheet.refuse(empty, name, f"`{name}` is empty.")
    return sheet


def _known_columns(file: File, layout: Layout, header: Header, notices: list[Notice]) -> dict[str, int]:
    wanted, unknown = {}, []
    absent = [name for name in layout.kinds if name not in header.names]
    for position, name in enumerate(header.names):
        if name in wanted and not layout.extensible:
            raise Refusal("invalid", f"Two columns are called '{name}'.", file.at(header.line))
        if name in layout.kinds and name not in wanted:
            wanted[name] = position
        elif not layout.extensible and (nearest := get_close_matches(name, absent, n=1, cutoff=0.75)):
            detail = f"Unknown column {quoted(name)}. Did you mean '{nearest[0]}'?"
            raise Refusal("invalid", detail, file.at(header.line))
        elif not _ROW_NUMBERS.fullmatch(name):
            unknown.append(name)
    if unknown:
        notices.append(Notice("ignored_columns", f"{file.name}: these columns are not used: {', '.join(unknown)}."))
    return wanted


def _blocks(file: File, header: Header) -> Iterator[tuple[list[list[str]], list[int]]]:
    """The rows that hold anything, with their line numbers."""
    reader = csv.reader(islice(file.text(), header.line, None), delimiter=header.delimiter, skipinitialspace=True)
    width = max(position for position, name in enumerate(header.names, 1) if name)
    rows: list[list[str]] = []
    lines: list[int] = []
    line = header.line + 1
    try:
        for row in reader:
            if "".join(row).strip() not in ("", "\x1a"):
                if len(row) < width or "".join(row[len(header.names) :]).strip():
                    cause = "The file may be cut short" if len(row) < width else "A value may need quotes"
                    detail = f"The row has {len(row)} values, but the header has {width}. {cause}."
                    raise Refusal("invalid", detail, file.at(line))
                if reader.line_num + header.line > line and _looks_like_rows(row, header):
                    raise Refusal("invalid", "A quote opens here and swallows the rows below.", file.at(line))
                rows.append(row)
                lines.append(line)
            line = header.line + reader.line_num + 1
            if len(rows) == _BLOCK_ROWS:
                yield rows, lines
                rows, lines = [], []
    except csv.Error as error:
        raise Refusal("malformed", f"This is not valid CSV: {error}.", file.at(line)) from None
    if rows:
        yield rows, lines


def _looks_like_rows(row: Sequence[str], header: Header) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(header.delimiter) >= len(header.names) - 1 for line in later_lines)


def _convert(sheet: Sheet, name: str, kind: Kind, cells: list[str], mark: str | None) -> Floats | list[Any]:
    def from_row(first: int) -> Callable[[int], Where]:
        return lambda row: sheet.where(first + row, name)

    if kind == "number":
        blocks = enumerate(block.split("\n") for block in cells)
        return np.concatenate([parse_numbers(block, mark, name, from_row(i * _BLOCK_ROWS)) for i, block in blocks])
    if kind == "flag":
        flags = np.array([_FLAGS.get(cell.lower(), -1.0) for cell in cells])
        sheet.refuse(flags < 0, name, lambda row: f"`{name}` should be true or false, not {quoted(cells[row])}.")
        return flags
    if kind == "id" and all(_WHOLE_FLOAT.fullmatch(cell) for cell in cells if cell):
        return [re.split("[.,]", cell)[0] for cell in cells]
    return [cell[1:] if cell.startswith(_ESCAPED_FORMULA) else cell for cell in cells]
