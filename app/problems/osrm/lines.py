"""Lines as OSRM writes them."""

from typing import Any

import numpy as np
import polyline

from app.arrays import Floats

# An overview keeps what would show on a screen this many pixels across.
_PIXELS = 1500


def encoded(points: Floats, form: str) -> Any:
    line = np.round(points, 6).tolist()
    if form == "geojson":
        return {"type": "LineString", "coordinates": line}
    return polyline.encode(line, 6 if form == "polyline6" else 5, geojson=True)


def simplified(points: Floats) -> Floats:
    """Douglas and Peucker's method, on all open stretches at once."""
    flat = points[:, 0] * np.cos(np.radians(points[0, 1])) + 1j * points[:, 1]
    tolerance, kept = max(np.ptp(flat.real), np.ptp(flat.imag)) / _PIXELS, np.zeros(len(flat), bool)
    kept[[0, -1]] = True
    while True:
        corners = np.flatnonzero(kept)
        stretch = np.minimum(np.cumsum(kept), len(corners) - 1) - 1
        offset, chord = flat - flat[corners[stretch]], np.diff(flat[corners])[stretch]
        part = np.clip((offset * chord.conj()).real / np.maximum(np.abs(chord) ** 2, 1e-300), 0, 1)
        distance = np.abs(offset - part * chord)
        farthest = ~kept & (distance > tolerance) & (distance >= np.maximum.reduceat(distance, corners[:-1])[stretch])
        if not farthest.any():
            return points[kept]
        kept |= farthest
