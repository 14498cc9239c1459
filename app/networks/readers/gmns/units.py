"""What a GMNS network's coordinates, lengths and speeds are measured in."""

import math
import re
from collections.abc import Callable

import numpy as np

from app.arrays import Floats
from app.errors import Notice, Refusal, Where, quoted
from app.networks.draft import Draft, Sheet
from app.networks.network import METRES, METRES_A_SECOND

_LENGTHS = {"m": "m|met(er|re)s?", "km": "km|kilomet(er|re)s?", "ft": "ft|foot|feet", "mi": "mi|miles?"}
_SPEEDS = {"km/h": "km/?hr?|km?ph|kilomet.*hour", "mph": "mph|mi/h|mile.*hour", "m/s": "m/s|mps", "ft/s": "ft/s|fps"}
Projection = Callable[[Floats], Floats]


def _stated(config: Sheet | None, column: str, spellings: dict[str, str]) -> str | None:
    text = config[column][0] if config and column in config else ""
    if not (config and text):
        return None
    for unit, pattern in spellings.items():
        if re.fullmatch(pattern, text, re.I):
            return unit
    detail = f"`{column}` is {quoted(text)}, which is none of {', '.join(spellings)}."
    raise Refusal("invalid", detail, config.where(0, column))


def projection(config: Sheet | None, asked: str | None) -> Projection | None:
    """From the stated system to longitude and latitude."""
    text = asked or (config["crs"][0] if config and "crs" in config else "")
    if not text:
        return None
    where: Where = config.where(0, "crs") if config and not asked else {"parameter": "crs"}
    # Only codes: PROJ's other notations can name files.
    code = re.fullmatch(r"(?:(EPSG|ESRI):+\s*)?(\d{1,7})(?:\.0)?", re.sub(r"(?i)^WGS[ -]?84$", "4326", text), re.I)
    import pyproj  # slow to load, and seldom needed

    try:
        source = pyproj.CRS.from_authority((code[1] or "EPSG").upper(), code[2]) if code else None
        transformer = source and pyproj.Transformer.from_crs(source, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        transformer = None
    if not transformer:
        detail = f"{quoted(text)} is no known EPSG code. Add one as crs=…, or coordinates=planar, to the query."
        raise Refusal("invalid", detail, where)

    def project(points: Floats) -> Floats:
        degrees = np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))
        if not (np.abs(degrees) <= (180, 90)).all():
            detail = f"The coordinates do not fit {quoted(text)}. Add crs=… or coordinates=planar to the query."
            raise Refusal("invalid", detail, where)
        return degrees

    return project


def length_unit(config: Sheet | None, asked: str | None, lengths: Floats, metres: Floats, draft: Draft) -> str:
    """`metres` is each link's length by its coordinates, or NaN."""
    stated = asked or _stated(config, "long_length", _LENGTHS)
    telling = (lengths > 0) & (metres > 0)
    ratio = float(np.median(metres[telling] / lengths[telling])) if telling.any() else math.nan
    # Roads wind, so a link is a little longer than the line between its points.
    fitting = min(METRES, key=lambda unit: abs(math.log(1.05 * ratio / METRES[unit]))) if telling.any() else None
    if stated is None:
        cause = "which fits the coordinates" if fitting else "for want of a config file"
        detail = f"Lengths were read as {fitting or 'm'}, {cause}. If that is wrong, add length_unit to the query."
        draft.notices += [Notice("assumed_units", detail)] * bool((lengths > 0).any())
    elif fitting and fitting != stated and not 0.7 < ratio / METRES[stated] < 1.3:
        detail = (
            f"Lengths are stated in {stated}, which makes links {METRES[stated] / ratio:.4g} times as long as their "
            f"coordinates do, and their times too. They fit {fitting}. To read them so, add length_unit={fitting} to "
            "the query."
        )
        draft.notices.append(Notice("contradictory_units", detail))
    return stated or fitting or "m"


def metres_a_second(config: Sheet | None, asked: str | None, lengths_in: str, draft: Draft) -> float:
    unit = asked or _stated(config, "speed", _SPEEDS)
    if unit is None:
        unit = "mph" if lengths_in in ("mi", "ft") else "km/h"
        detail = f"Speeds were read as {unit}. If that is wrong, add speed_unit to the query."
        draft.notices.append(Notice("assumed_units", detail))
    return METRES_A_SECOND[unit]
