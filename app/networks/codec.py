"""A network as named plain bytes: JSON and NumPy's .npy, never pickle."""

import io
from collections.abc import Callable, Iterator
from dataclasses import asdict, fields
from typing import Any

import msgspec
import numpy as np

from app.errors import Notice
from app.networks import network as model

_TABLES: dict[str, type[model.Table]] = {
    "nodes": model.Nodes,
    "links": model.Links,
    "shapes": model.Shapes,
    "streets": model.Streets,
    "profiles": model.Profiles,
    "departures": model.Departures,
    "covariances": model.Covariances,
    "factors": model.Factors,
    "observations": model.Observations,
    "turn_bans": model.TurnBans,
    "demand": model.Demand,
}
# From this length on, a column is worth looking through for one usual value.
_LONG = 100_000


def pack_array(values: np.ndarray) -> bytes:
    stream = io.BytesIO()
    np.save(stream, values, allow_pickle=False)
    return stream.getvalue()


def unpack_array(data: bytes) -> np.ndarray:
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _repeated(data: bytes) -> np.ndarray:
    value, count = unpack_array(data)
    return np.broadcast_to(value, int(count))


def _mostly_same(values: np.ndarray) -> bytes | None:
    """The count and the usual value, then the other values and their positions. None unless that is much smaller."""
    sample = values[:: len(values) // 1000]
    usual = np.sort(sample)[len(sample) // 2]
    if np.mean(sample == usual) < 0.8:
        return None
    others = np.flatnonzero(values != usual)
    return msgspec.msgpack.encode([len(values), pack_array(np.append(values[others], usual)), pack_array(others)])


def _spread(data: bytes) -> np.ndarray:
    count, *arrays = msgspec.msgpack.decode(data)
    values, positions = map(unpack_array, arrays)
    column = np.full(count, values[-1])
    column[positions] = values[:-1]
    return column


def _steps(values: np.ndarray) -> bytes:
    """For rising keys: each step in 16 bits, and the few larger ones apart."""
    steps = np.diff(values, prepend=0)
    large = np.flatnonzero(steps >> 16)
    return msgspec.msgpack.encode([pack_array(part) for part in (steps.astype(np.uint16), large, steps[large])])


def _climbed(data: bytes) -> np.ndarray:
    small, large, sizes = map(unpack_array, msgspec.msgpack.decode(data))
    steps = small.astype(np.int64)
    steps[large] = sizes
    return np.cumsum(steps, out=steps)


_DECODERS: dict[str, Callable[[bytes], Any]] = {
    "json": msgspec.json.decode,
    "npy": unpack_array,
    "numbered": lambda data: model.Numbered(int(data)),
    "repeated": _repeated,
    "mostly": _spread,
    "steps": _climbed,
}


def encode_changes(changes: model.Changes) -> Iterator[tuple[str, bytes]]:
    return ((column.name, pack_array(getattr(changes, column.name))) for column in fields(changes))


def decode_changes(parts: dict[str, bytes]) -> model.Changes:
    return model.Changes(**{name: unpack_array(data) for name, data in parts.items()})


def encode(network: model.Network) -> Iterator[tuple[str, bytes]]:
    """Parts are named `table.column.encoding`. A column of one repeated number is stored as that number."""
    about = {"conventions": asdict(network.conventions), "notices": [asdict(notice) for notice in network.notices]}
    yield "about", msgspec.json.encode(about)
    for name in _TABLES:
        table = getattr(network, name)
        for column in fields(table) if table is not None else ():
            value, key = getattr(table, column.name), f"{name}.{column.name}"
            if isinstance(value, model.Numbered):
                yield f"{key}.numbered", b"%d" % len(value)
            elif not isinstance(value, np.ndarray):
                yield f"{key}.json", msgspec.json.encode(value)
            elif value.strides == (0,) and len(value):
                yield f"{key}.repeated", pack_array(np.array([value[0], len(value)]))
            elif key == "observations.key":
                yield f"{key}.steps", _steps(value)
            elif value.ndim == 1 and len(value) > _LONG and (data := _mostly_same(value)):
                yield f"{key}.mostly", data
            else:
                yield f"{key}.npy", pack_array(value)


def decode(parts: dict[str, bytes]) -> model.Network:
    """Empties `parts` as it goes, so that a large network is not held twice."""
    about = msgspec.json.decode(parts.pop("about"))
    columns: dict[str, dict[str, Any]] = {}
    while parts:
        key, data = parts.popitem()
        table, column, encoding = key.split(".")
        columns.setdefault(table, {})[column] = _DECODERS[encoding](data)
    tables: dict[str, Any] = {name: _TABLES[name](**values) for name, values in columns.items()}
    notices = tuple(Notice(**notice) for notice in about["notices"])
    return model.Network(model.Conventions(**about["conventions"]), notices=notices, **tables)
