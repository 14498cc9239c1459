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


def pack_array(values: np.ndarray) -> bytes:
    stream = io.BytesIO()
    np.save(stream, values, allow_pickle=False)
    return stream.getvalue()


def unpack_array(data: bytes) -> np.ndarray:
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _repeated(data: bytes) -> np.ndarray:
    value, count = unpack_array(data)
    return np.broadcast_to(value, int(count))


_DECODERS: dict[str, Callable[[bytes], Any]] = {
    "json": msgspec.json.decode,
    "npy": unpack_array,
    "numbered": lambda data: model.Numbered(int(data)),
    "repeated": _repeated,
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
