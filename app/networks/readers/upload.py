"""Telling uploaded files apart by their content, and reading them into one network."""

import re
from dataclasses import replace

import numpy as np

from app.errors import Notice, Refusal
from app.networks.build import build
from app.networks.draft import Draft, Sheet
from app.networks.network import Network
from app.networks.readers import tntp
from app.networks.readers.csv_tables import read_csv
from app.networks.readers.files import File, unpack
from app.networks.readers.json_network import read_geojson_nodes, read_json
from app.settings import Settings
from app.text import to_utf8
from app.validation import in_body
from schemas.networks import UploadOptions

# The name of a file that came as the request's whole body.
BODY = "the body"
_FORMATS = (
    "Surefoot reads a JSON network, TNTP net, trips and node files, a CSV of links (with the columns "
    "`from` and `to`), of nodes or of demand, and archives of these."
)


def read_upload(files: list[File], options: UploadOptions, limits: Settings) -> Network:
    draft, asked = Draft(), options.model_dump(exclude_unset=True, exclude={"encoding", "decimal"})
    texts = _texts(unpack(files, limits), options, draft)
    for file in [file for file in texts if _is_json(file) and not _is_geojson(file)][:1]:
        texts.remove(file)
        source = {} if file.name == BODY else {"file": file.name}
        whole = read_json(file, lambda location, source=source: {**source, **in_body(location)})  # type: ignore[misc]
        draft = replace(whole, notices=draft.notices)
        for name in asked.keys() & draft.settings.keys():
            if asked[name] != draft.settings[name]:
                detail = f"The query says {asked[name]!r}, but the network says {draft.settings[name]!r}."
                raise Refusal("invalid", detail, {"parameter": name})
    for file in texts:
        _add(file, options, draft, limits)
    draft.settings |= asked
    return build(draft, limits)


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
    draft.notices.append(Notice("ignored_file", f"{file.name} is not in a known format and was not read."))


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
    if section == "nodes" and options.coordinates is None and _looks_like_degrees(sheet):
        draft.settings["coordinates"] = "lonlat"
        if not _is_geojson(file):
            detail = f"{file.name}: X and Y were read as longitude and latitude. If not, add coordinates=planar."
            draft.notices.append(Notice("assumed_coordinates", detail))


def _looks_like_degrees(nodes: Sheet) -> bool:
    x, y = nodes["x"], nodes["y"]
    # Small planar coordinates are whole numbers or start near zero, where on Earth there is only sea.
    on_land = nodes.count > 0 and np.hypot(x, y).min() > 4 and (x % 1 != 0).any()
    return bool(on_land and np.abs(x).max() <= 180 and np.abs(y).max() <= 90)
