"""A log's rows as links, moments and travel times. Arrow parses the blocks, on two threads."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from app.arrays import Bools, Floats, Ints
from app.errors import Notice, Refusal, quoted
from app.networks.live import segment_shares
from app.networks.matching import link_metres, pair_index, positions_of
from app.networks.network import SECONDS, Network
from app.networks.readers.files import File
from app.networks.readers.numbers import decimal_mark, parse_number
from app.networks.readers.observations.blocks import text_blocks
from app.networks.readers.observations.columns import read_columns
from app.networks.readers.observations.timestamps import Clock, shown_order
from app.networks.readers.table import TITLE_LINES
from app.settings import Settings
from schemas.traffic import ObservationOptions

_SHOWN = 5
_THREADS = 2
_CODED = pa.dictionary(pa.int32(), pa.string())
# No link takes a week, so such a row is a fault, and it would swamp the others.
_LONGEST_SECONDS = 604_800


class Rows(NamedTuple):
    link: Ints
    seconds: Ints  # on the wall clock, from a Monday
    travel_time: Floats  # of the whole link, in the network's unit
    share: Floats  # of the link that was measured


@dataclass
class Tally:
    count: int = 0
    first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, count: int, examples: list[tuple[int, str]]) -> None:
        self.count, self.first = self.count + count, sorted(self.first + examples)[:_SHOWN]


class Tallies(NamedTuple):
    used: Tally
    unmatched: Tally
    refused: Tally


class Log:
    def __init__(
        self, stream: IO[bytes], name: str, network: Network, options: ObservationOptions, limits: Settings
    ) -> None:
        self._name, self._network, self._limits = name, network, limits
        self._stream, self._encoding = stream, options.encoding
        self.notices: list[Notice] = []
        self.tallies = Tallies(Tally(), Tally(), Tally())
        first = next(self._open(), (1, b""))[1]
        head = File(name, b"".join(first.splitlines(True)[:TITLE_LINES]))
        self._columns = read_columns(head, options, network.conventions, self.notices)
        self._mark = options.decimal or self._find(self._columns.value, self._shown_mark)
        order = options.dates or self._find(self._columns.when[0], shown_order)
        if order == "serial" and not options.dates:
            detail = "The times look like a spreadsheet's day numbers. Add dates=serial, or dates=clock, to the query."
            raise Refusal("invalid", detail, head.at(self._columns.header.line + 1))
        self._clock = Clock(network.conventions, order)

    def _open(self) -> Iterator[tuple[int, bytes]]:
        self._stream.seek(0)
        return text_blocks(self._stream, self._name, self._encoding, self._limits)

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        blocks, skipped = self._open(), self._columns.header.line
        body = next(blocks)[1].split(b"\n", skipped)[-1]
        return chain([(skipped + 1, body)] if body else [], blocks)

    def _shown_mark(self, texts: list[str]) -> str | None:
        return decimal_mark(["\n".join(texts)], None if self._columns.header.delimiter == ";" else "point") or "either"

    def _find(self, column: int, shown_by: Callable[[list[str]], str | None]) -> str | None:
        """A habit of the file. The search goes on while its rows can be read `either` way."""
        for _, block in self._blocks():
            texts = self._parse(block, {column: _CODED})[0].column(0).combine_chunks().dictionary.to_pylist()
            if (found := shown_by([text.strip() for text in texts])) != "either":
                return found
        return None

    def _parse(self, block: bytes, kinds: dict[int, Any]) -> tuple[pa.Table, list[Any]]:
        """Also gives the rows that have too few or too many values."""
        header, misfits = self._columns.header, []
        names, types = list(map(str, range(len(header.names)))), {str(column): kind for column, kind in kinds.items()}

        def skip(row: Any) -> str:
            misfits.append(row)
            return "skip"

        table = csv.read_csv(
            pa.BufferReader(block),
            read_options=csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            parse_options=csv.ParseOptions(
                delimiter=header.delimiter, ignore_empty_lines=False, invalid_row_handler=skip
            ),
            convert_options=csv.ConvertOptions(
                check_utf8=False, column_types=types, include_columns=list(types), null_values=[""]
            ),
            memory_pool=pa.system_memory_pool(),
        )
        return table, misfits

    def read(self) -> Iterator[Rows]:
        with ThreadPoolExecutor(_THREADS) as pool:
            waiting: deque[Future[tuple[Rows, Tallies]]] = deque()
            for block in chain(self._blocks(), [None] * _THREADS):
                waiting += [pool.submit(self._read_block, *block)] if block else []
                if len(waiting) > _THREADS or (waiting and not block):
                    rows, tallies = waiting.popleft().result()
                    for whole, part in zip(self.tallies, tallies, strict=True):
                        whole.add(part.count, part.first)
                    self._limits.check("max_observed_rows", self.tallies.used.count, "rows", {"file": self._name})
                    yield rows

    def _read_block(self, first_line: int, block: bytes) -> tuple[Rows, Tallies]:
        columns, network, tallies = self._columns, self._network, Tallies(Tally(), Tally(), Tally())
        table, misfits = self._table(first_line, block)
        lines = np.delete(np.arange(len(table) + len(misfits)), [row.number - 1 for row in misfits]) + first_line
        misfits = [row for row in misfits if row.text.strip(" \t,;|")]
        fault = f"The row has {{}} values, but the header has {len(columns.header.names)}."
        tallies.refused.add(
            len(misfits), [(first_line + row.number - 1, fault.format(row.actual_columns)) for row in misfits[:_SHOWN]]
        )

        def cells(column: int) -> Any:
            return table.column(str(column)).combine_chunks()

        def drop(tally: Tally, wrong: Bools, shown: tuple[int, ...], fault: str) -> None:
            rows = np.flatnonzero(wrong & is_left)
            texts = [" ".join(str(cells(i)[row].as_py() or "") for i in shown) for row in rows[:_SHOWN].tolist()]
            tally.add(
                len(rows),
                [(int(lines[row]), fault.format(quoted(text))) for row, text in zip(rows, texts, strict=False)],
            )
            is_left[rows] = False

        value, seconds = (
            self._values(cells(columns.value), lines),
            self._moments(list(map(cells, columns.when)), first_line),
        )
        link, share, ambiguous = self._links(list(map(cells, columns.ends)))
        is_left = ~(
            np.isnan(value) & _by_row(cells(columns.when[0]), lambda texts: [not t.strip() for t in texts.to_pylist()])
        )
        drop(tallies.refused, ambiguous, columns.ends, "Several links join {}. Name one by `link`.")
        drop(tallies.unmatched, link < 0, columns.ends, "The network has no link {}.")
        drop(tallies.refused, np.isnan(seconds), columns.when, "{} is no date and time from 1970 on.")
        drop(tallies.refused, ~(value > 0) | np.isinf(value), (columns.value,), "{} is no number above 0.")
        with np.errstate(all="ignore"):
            taken = (
                link_metres(network)[link] / (value * columns.unit)
                if columns.is_speed
                else value * columns.unit / share
            )
        drop(
            tallies.refused,
            np.isnan(taken),
            columns.ends,
            "Link {} has no length in a known unit, which a speed needs.",
        )
        drop(tallies.refused, taken > _LONGEST_SECONDS, (columns.value,), "At {}, the link would take over a week.")
        kept = slice(None) if is_left.all() else np.flatnonzero(is_left)
        tallies.used.add(len(lines[kept]), [(line, "") for line in lines[kept][:_SHOWN].tolist()])
        taken /= SECONDS[network.conventions.time_unit]
        return Rows(link[kept], seconds[kept].astype(np.int64), taken[kept], share[kept]), tallies

    def _table(self, first_line: int, block: bytes) -> tuple[pa.Table, list[Any]]:
        columns = self._columns
        kinds = dict.fromkeys(columns.when, _CODED) | dict.fromkeys(
            columns.ends, _CODED if columns.ends[1:] else pa.string()
        )
        with suppress(pa.ArrowInvalid):
            if self._mark == "point":
                return self._parse(block, kinds | {columns.value: pa.float64()})
        try:
            return self._parse(block, kinds | {columns.value: _CODED})
        except pa.ArrowInvalid as error:
            detail = f"From here on, this is not valid CSV: {str(error)[:100]}."
            raise Refusal("malformed", detail, {"file": self._name, "line": first_line}) from None

    def _values(self, cells: Any, lines: Ints) -> Floats:
        if cells.type != _CODED:
            return cells.to_numpy(zero_copy_only=False)

        def number(code: int, text: str) -> float:
            try:
                return parse_number(text.strip(), self._mark)
            except ValueError as error:
                if "two ways" in str(error):
                    line = int(lines[np.argmax(cells.indices.to_numpy() == code)])
                    raise Refusal("invalid", f"{quoted(text)} {error}.", {"file": self._name, "line": line}) from None
                return np.nan

        return _by_row(cells, lambda texts: [number(code, text) for code, text in enumerate(texts.to_pylist())])

    def _moments(self, cells: list[Any], first_line: int) -> Floats:
        stamps = cells[-1]
        # A column `date` beside a whole time stamp adds nothing.
        if len(cells) > 1 and not any(
            re.search(r"\d{4}|\d[-/]\d", text) for text in stamps.dictionary[:20].to_pylist()
        ):
            stamps = pc.binary_join_element_wise(*(part.dictionary_decode() for part in cells), " ").dictionary_encode()
        return _by_row(stamps, lambda texts: self._clock.read(texts, {"file": self._name, "line": first_line}))

    def _links(self, cells: list[Any]) -> tuple[Ints, Floats, Bools]:
        """Each row's link or -1, the share of it that the row is about, and whether several links match."""
        network, count = self._network, len(cells[0])
        if len(cells) == 1:
            ids = network.lasting("arrow link ids", lambda: pa.array(network.links.ids[:], pa.string()))
            link = pc.index_in(cells[0], ids).fill_null(-1).to_numpy().copy()
            missed = np.flatnonzero(link < 0)
            loose = cells[0].take(missed).dictionary_encode()
            link[missed] = _by_row(loose, lambda names: positions_of(names.to_pylist(), network.links.positions))
            return link, np.broadcast_to(1.0, count), np.zeros(count, bool)
        pairs = pair_index(network)
        row, found, slot = pairs.match(*(_by_row(end, lambda names: pairs.nodes(names.to_pylist())) for end in cells))
        link, share = np.full(count, -1, np.int32), np.ones(count)
        link[row], share[row] = found, np.maximum(segment_shares(network, slot), 1e-6)
        return link, share, np.bincount(row, minlength=count) > 1


def _by_row(cells: Any, convert: Callable[[Any], Any]) -> Any:
    """Converts each distinct text once."""
    return np.asarray(convert(cells.dictionary))[cells.indices.to_numpy()] if len(cells) else np.zeros(0, bool)
