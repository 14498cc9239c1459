"""Telling uploaded files apart by their content, and reading them into one network."""

import re
from dataclasses import replace

from app.errors import Notice, Refusal
from app.networks.build import build, conventions_of, read_demand
from app.networks.draft import Draft, Sheet
from app.networks.geometry import looks_like_degrees
from app.networks.network import Network
from app.networks.readers import tntp
from app.networks.readers.csv_tables import read_csv
from app.networks.readers.files import File, unpack
from app.networks.readers.gmns.network import add_gmns
from app.networks.readers.gmns.tables import read_gmns_table
from app.networks.readers.json_network import read_geojson_nodes, read_json
from app.networks.readers.osm.extract import osm_format
from app.networks.readers.osm.roads import read_osm
from app.settings import Settings
from app.text import to_utf8
from app.validation import check_depth, in_body
from schemas.networks import UploadOptions

# The name of a file that came as the request's whole body.
BODY = "the body"
_FORMATS = (
    "Surefoot reads a JSON network, OpenStreetMap (PBF or XML), GMNS, TNTP net, trips and node files, a CSV of links "
    "(with the columns `from` and `to`), of nodes or of demand, and archives of these."
)


def read_upload(files: list[File], options: UploadOptions, limits: Settings) -> Network:
    draft, asked = Draft(), options.model_dump(exclude_unset=True, exclude={"encoding", "decimal", "crs", "speed_unit"})
    files = unpack(files, limits)
    extracts = [file for file in files if osm_format(file)]
    texts = _texts([file for file in files if not osm_format(file)], options, draft)
    for file in filter(_is_json, texts):
        check_depth(file.data, limits)
    for file in [file for file in texts if _is_json(file) and not _is_geojson(file)][:1]:
        texts.remove(file)
        source = {} if file.name == BODY else {"file": file.name}
        whole = read_json(file, lambda location, source=source: {**source, **in_body(location)})  # type: ignore[misc]
        draft = replace(whole, notices=draft.notices)
        for name in asked.keys() & draft.settings.keys():
            if asked[name] != draft.settings[name]:
                detail = f"The query says {asked[name]!r}, but the network says {draft.settings[name]!r}."
                raise Refusal("invalid", detail, {"parameter": name})
    gmns: dict[str, Sheet] = {}
    others = [
        file for file in texts if _is_json(file) or not read_gmns_table(file, options.decimal, draft.notices, gmns)
    ]
    for file in others:
        # GMNS has many more tables, and people send the whole folder.
        _add(replace(file, archived=True) if "link" in gmns else file, options, draft, limits)
    if gmns:
        add_gmns(gmns, options, draft)
    for name in ("crs", "speed_unit"):
        if getattr(options, name) and not gmns:
            raise Refusal("invalid", "This is for GMNS files, and the upload has none.", {"parameter": name})
    draft.settings |= asked
    return _from_osm(extracts, draft, limits) if extracts else build(draft, limits)


def _from_osm(extracts: list[File], draft: Draft, limits: Settings) -> Network:
    if len(extracts) > 1 or draft.links or draft.nodes:
        detail = "An OpenStreetMap file goes alone, or with a table of demand. Merge several extracts first."
        raise Refusal("invalid", detail, {"file": extracts[-1].name})
    network = read_osm(extracts[0], conventions_of(draft), "default_cv" not in draft.settings, limits)
    demand = read_demand(draft.demand, network.nodes) if draft.demand else None
    return replace(network, demand=demand, notices=(*network.notices, *draft.notices))


def _texts(files: list[File], options: UploadOptions, draft: Draft) -> list[File]:
    texts = []
    for file in files:
        if not file.data.strip() and not file.archived:
            raise Refusal("malformed", "There is nothing in it.", {"file": file.name})
        # Control characters other than blanks, the zeros of UTF-16 and DOS's end mark.
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]|\0\0\0\0", file.data[:2000])) > 2 and file.data[:2] != b"\xff\xfe":
            _pass_over(file, draft)
        else:
            texts.append(replace(file, data=to_utf8(file.data, file.name, options.encoding)))
    return texts


def _is_json(file: File) -> bool:
    return file.data[:1000].lstrip().startswith(b"{")


def _is_geojson(file: File) -> bool:
    return _is_json(file) and re.search(rb'"type"\s*:\s*"Feature(Collection)?"', file.data[:2000]) is not None


def _pass_over(file: File, draft: Draft) -> None:
    if not file.archived:
        raise Refusal("unsupported_type", f"This format is not known. {_FORMATS}", {"file": file.name})
    draft.notices.append(Notice("ignored_file", f"{file.name} is nothing that Surefoot uses, and was not read."))


def _add(file: File, options: UploadOptions, draft: Draft, limits: Settings) -> None:
    sheet: Sheet | None
    section = "links" if _is_json(file) else tntp.recognise(file)
    if _is_geojson(file):
        section, sheet = "nodes", read_geojson_nodes(file)
    elif _is_json(file):
        raise Refusal("invalid", "An upload can hold only one JSON network.", {"file": file.name})
    elif section == "flows":
        draft.notices.append(Notice("ignored_file", f"{file.name} holds a solution's flows and was not read."))
        return
    elif section == "links":
        sheet = tntp.read_net(file, draft, limits)
        draft.settings |= {"time_unit": "min", "length_unit": None}
    elif section:
        sheet = tntp.read_trips(file, draft) if section == "demand" else tntp.read_nodes(file)
    else:
        section, sheet = read_csv(file, options.decimal, draft) or (None, None)
        options = options.model_copy(update={"coordinates": "planar"})  # its headings say which kind
    if section is None or sheet is None:
        _pass_over(file, draft)
        return
    if getattr(draft, section) is not None:
        raise Refusal("invalid", f"Another file of this upload holds the {section} too.", {"file": file.name})
    setattr(draft, section, sheet)
    if section == "nodes" and options.coordinates is None and looks_like_degrees(sheet["x"], sheet["y"]):
        draft.settings["coordinates"] = "lonlat"
        if not _is_geojson(file):
            detail = f"{file.name}: X and Y were read as longitude and latitude. If not, add coordinates=planar."
            draft.notices.append(Notice("assumed_coordinates", detail))
