"""The net, trips and node files of Transportation Networks for Research."""

import re
import sys
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from app.errors import Notice, Refusal, quoted
from app.networks.draft import Draft, Sheet
from app.networks.readers.files import File
from app.settings import Settings

_NET_COLUMNS = ("capacity", "length", "free_flow_time", "bpr_alpha", "bpr_beta", "speed", "toll")
_TAG = re.compile(r"<([^>]*)>\s*([^\s~;]*)")
_ROW = re.compile(r"[-+]?\d+(\.0*)?([\s;]|$)")
_ORIGIN = re.compile(r"origin\s+(\S+)(.*)", re.I)
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")


class _Text:
    """A file's lines without comments, and the metadata met so far."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.tags: dict[str, tuple[str, int]] = {}
        self.heading: list[str] = []  # the last comment or plain text before the rows
        self.last_line = 1

    def lines(self) -> Iterator[tuple[int, str]]:
        for number, whole in enumerate(self.file.text(), 1):
            self.last_line = number
            line, _, comment = whole.partition("~")
            line = line.strip(" \t\n\x1a\u00a0")
            if line.startswith("<"):
                if tag := _TAG.match(line):
                    self.tags[" ".join(tag[1].upper().split())] = (tag[2], self.last_line)
            elif line.strip("; \t"):
                yield self.last_line, line
            elif "capacity" in comment.lower() and not self.heading:
                self.heading = comment.lower().replace(";", " ").split()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Rows of numbers. Free text may stand above the first."""
        started = False
        for number, line in self.lines():
            started = started or bool(_ROW.match(line))
            if started:
                for row in line.split(";"):
                    if cells := row.split():
                        yield number, cells

    def declared(self, tag: str) -> float | None:
        text, line = self.tags.get(tag, ("", 0))
        value = self.number(text, f"<{tag}>", line) if text else -1.0
        return value if 0 <= value < np.inf else None

    def number(self, text: str, what: str, line: int) -> float:
        try:
            value = np.nan if "_" in text else float(text)
        except ValueError:
            value = np.nan
        if value != value:
            raise Refusal("invalid", f"{what} is {quoted(text)}, which is not a number.", self.file.at(line))
        return value

    def node(self, text: str, line: int) -> str:
        if text.isascii() and text.isdigit() and len(text) < 20:
            return sys.intern(text.lstrip("0") or "0")
        value = self.number(text, "A node's number", line)
        if not value.is_integer() or abs(value) > 2**53:
            raise Refusal("invalid", f"A node's number is whole, not {quoted(text)}.", self.file.at(line))
        return str(int(value))

    def sheet(self, lines: "array[int]", **columns: object) -> Sheet:
        file = self.file
        return Sheet(len(lines), columns, lambda row, _column: file.at(lines[row]))


def recognise(file: File) -> str | None:
    """Whether a file holds `links`, `demand`, `nodes` or `flows`."""
    text = _Text(file)
    head = [line for _, line in islice(text.lines(), 50)]
    for line in head:
        words = line.lower().replace(";", " ").split()
        if _ORIGIN.match(line) and _ROW.match(words[1] if len(words) > 1 else ""):
            return "demand"
        if "volume" in words and words[0] in ("from", "tail") and len(words) <= 5:
            return "flows"
        if len(words) == 3 and words[0].startswith("node") and words[1][0] in "xl" and "," not in line:
            return "nodes"
    if "TOTAL OD FLOW" in text.tags:
        return "demand"
    if {"NUMBER OF LINKS", "NUMBER OF NODES", "END OF METADATA", "NUMBER OF ZONES"} & text.tags.keys() or text.heading:
        return "links"
    bare = head and all(_ROW.match(line) and len(line.replace(";", " ").split()) == 3 for line in head)
    return "nodes" if bare else None


def read_net(file: File, draft: Draft, limits: Settings) -> Sheet:
    text = _Text(file)
    lines, values, width = array("q"), array("d"), 0
    tails: list[str] = []
    heads: list[str] = []
    for line, cells in text.rows():
        width = width or max(len(cells), 5)
        if len(cells) != width:
            detail = f"The row has {len(cells)} values where {width} are expected. Is the file cut short?"
            raise Refusal("invalid", detail, file.at(line))
        lines.append(line)
        tails.append(text.node(cells[0], line))
        heads.append(text.node(cells[1], line))
        values.extend([text.number(cell, name, line) for name, cell in zip(_NET_COLUMNS, cells[2:], strict=False)])
    declared = text.declared("NUMBER OF LINKS")
    if not lines or len(lines) < (declared or 0):
        detail = f"The file ends after {len(lines)} links" + (
            f" of the {declared:.0f} it declares." if declared else "."
        )
        raise Refusal("invalid", f"{detail} Is it cut short?", file.at(text.last_line))
    if declared is not None and len(lines) > declared:
        detail = f"{file.name} declares {declared:.0f} links but has {len(lines)}. All of them were read."
        draft.notices.append(Notice("count_mismatch", detail))

    columns = dict(zip(_NET_COLUMNS, np.array(values).reshape(len(lines), -1).T, strict=False))
    columns.pop("speed", None)
    if len(text.heading) == width > 8 and "toll" not in text.heading[8]:
        del columns["toll"]  # some files keep another quantity in its place
    closed = columns["free_flow_time"] == np.inf
    if closed.any():
        first = lines[closed.argmax()]
        detail = f"{closed.sum()} links have an infinite time and are kept as closed, the first at line {first}."
        draft.notices.append(Notice("closed_links", detail))
        for column in columns.values():
            column[closed & np.isinf(column)] = np.nan
    _declare_nodes(text, {*tails, *heads}, draft, limits)
    return text.sheet(lines, **{"from": tails, "to": heads}, closed=closed.astype(float), **columns)


def _declare_nodes(text: _Text, linked: set[str], draft: Draft, limits: Settings) -> None:
    count, numbers = int(text.declared("NUMBER OF NODES") or 0), sorted(map(int, linked))
    if numbers[0] >= 1 and numbers[-1] <= count:
        limits.check("max_nodes", count, "nodes", text.file.at(text.tags["NUMBER OF NODES"][1]))
        numbers = list(range(1, count + 1))
    draft.declared_nodes = list(map(str, numbers))
    if first_through := text.declared("FIRST THRU NODE"):
        draft.centroids = [str(number) for number in numbers if 1 <= number < first_through]


def read_trips(file: File, draft: Draft) -> Sheet:
    text = _Text(file)
    lines, volumes, origin, origins_seen = array("q"), array("d"), None, 0
    origins: list[str] = []
    destinations: list[str] = []
    for line, content in text.lines():
        if start := _ORIGIN.match(content):
            origin, content = text.node(start[1].rstrip(":;"), line), start[2]
            origins_seen += 1
        if origin is None:
            if _ROW.match(content) and _ENTRY.match(content):
                raise Refusal("invalid", "Trips stand before any `Origin` line.", file.at(line))
            continue
        if rest := _ENTRY.sub("", content).strip("; \t"):
            detail = f"Expected `destination : trips;` but found {quoted(rest)}. Is the file cut short?"
            raise Refusal("invalid", detail, file.at(line))
        for destination, amount in _ENTRY.findall(content):
            if volume := text.number(amount, "The number of trips", line):
                lines.append(line)
                origins.append(origin)
                destinations.append(text.node(destination, line))
                volumes.append(volume)
    total, declared = sum(volumes), text.declared("TOTAL OD FLOW")
    if declared is not None and abs(total - declared) > max(1e-6 * declared, 0.01):
        detail = f"The trips add up to {total:.2f}, but <TOTAL OD FLOW> is {declared:.2f}."
        stops_early = origins_seen < (text.declared("NUMBER OF ZONES") or 1) or not file.data.rstrip().endswith(b";")
        if total < declared * (1 - 1e-4) and stops_early:
            raise Refusal(
                "invalid", f"{detail} Is the file cut short? If not, correct that total.", file.at(text.last_line)
            )
        draft.notices.append(Notice("count_mismatch", f"{file.name}: {detail}"))
    return text.sheet(lines, origin=origins, destination=destinations, volume=np.array(volumes))


def read_nodes(file: File) -> Sheet:
    text = _Text(file)
    lines, values, ids = array("q"), array("d"), []
    for line, cells in text.rows():
        if len(cells) < 3:
            raise Refusal("invalid", "A node's row is its number, X and Y. Is the file cut short?", file.at(line))
        lines.append(line)
        ids.append(text.node(cells[0], line))
        values.extend((text.number(cells[1], "X", line), text.number(cells[2], "Y", line)))
    points = np.array(values).reshape(-1, 2)
    sheet = text.sheet(lines, id=ids, x=points[:, 0], y=points[:, 1])
    sheet.refuse(np.isinf(points).any(axis=1), "x", "Coordinates should be finite.")
    return sheet
