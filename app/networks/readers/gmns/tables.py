"""Telling GMNS tables apart, and reading their columns."""

from app.errors import Notice, Refusal
from app.networks.draft import Sheet
from app.networks.readers.files import File
from app.networks.readers.table import Kind, Layout, find_header, read_table


def _layout(required: tuple[str, ...], aliases: dict[str, str], **names: str) -> Layout:
    kinds: dict[str, Kind] = {name: kind for kind, listed in names.items() for name in listed.split()}  # type: ignore[misc]
    return Layout(kinds, required, aliases, extensible=True)


_LAYOUTS = {
    "link": _layout(
        ("from_node_id", "to_node_id"),
        {
            **dict.fromkeys(("vdf_fftt1", "vdf_fftt_1"), "vdf_fftt"),
            **dict.fromkeys(("vdf_alpha1", "bpr_alpha", "bpr_alpha1"), "vdf_alpha"),
            **dict.fromkeys(("vdf_beta1", "bpr_beta", "bpr_beta1"), "vdf_beta"),
            "number_of_lanes": "lanes",
            "lane_capacity": "capacity",
            "allowed_use": "allowed_uses",
            "wkt": "geometry",
        },
        id="link_id from_node_id to_node_id geometry_id",
        text="name geometry allowed_uses",
        flag="directed",
        number="dir_flag length lanes capacity free_speed toll vdf_toll vdf_fftt vdf_alpha vdf_beta mean std",
    ),
    "node": _layout(
        ("node_id", "x_coord", "y_coord"), {}, id="node_id zone_id", text="node_type", number="x_coord y_coord"
    ),
    "demand": _layout(
        ("o_zone_id", "d_zone_id", "volume"),
        {"orig_taz": "o_zone_id", "dest_taz": "d_zone_id", "total": "volume", "trips": "volume"}
        | {"from_zone_id": "o_zone_id", "to_zone_id": "d_zone_id"},
        id="o_zone_id d_zone_id",
        number="volume",
    ),
    "geometry": _layout(("geometry_id", "geometry"), {}, id="geometry_id", text="geometry"),
    "config": _layout((), {}, text="long_length speed crs"),
}
_CONFIG_SIGNS = [_layout((name,), {}, text=name) for name in ("dataset_name", "long_length")]


def read_gmns_table(file: File, decimal: str | None, notices: list[Notice], tables: dict[str, Sheet]) -> bool:
    """Adds the file to `tables`, if it is one of them."""
    for name, layout in _LAYOUTS.items():
        signs = _CONFIG_SIGNS if name == "config" else [layout]
        if header := next(filter(None, (find_header(file, sign) for sign in signs)), None):
            if name in tables:
                raise Refusal(
                    "invalid", f"Another file of this upload is a GMNS {name} table too.", {"file": file.name}
                )
            tables[name] = read_table(file, layout, header, decimal, [] if name == "config" else notices)
            return True
    return False
