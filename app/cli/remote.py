"""The commands that talk to a running service. Results go to standard output, and all else to standard error."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

if TYPE_CHECKING:
    from httpx import Response

KINDS = (
    *(f"paths/{name}" for name in ("reliable", "on-time", "frontier", "matrix", "simulate", "ranked", "policy")),
    "tours",
    *(f"assignments/{name}" for name in ("equilibrium", "importance", "dynamic", "dynamic/tradeoff")),
)
_BY_NAME = {name: kind for kind in KINDS for name in (kind.rpartition("/")[2], kind)}
_SHORT_NAMES = ", ".join(name for name in _BY_NAME if "/" not in name)

LOCAL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="SUREFOOT_URL", help="The service's address.")]
Key = Annotated[
    str | None, typer.Option(envvar="SUREFOOT_KEY", help="An API key. Other users cannot see the variable.")
]
Options = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="An option for the query.")]


def _query(options: list[str] | None) -> dict[str, str]:
    for option in options or ():
        if "=" not in option:
            raise typer.BadParameter(f"{option!r} is not NAME=VALUE", param_hint="--set")
    return dict(option.split("=", 1) for option in options or ())


def tell(message: str) -> None:
    """Messages quote users' files, which must not steer the terminal."""
    print(f"surefoot: {''.join(filter(str.isprintable, message))}", file=sys.stderr)


def _print(response: "Response") -> None:
    is_json = response.headers["content-type"] == "application/json"
    sys.stdout.buffer.write(response.content + b"\n" * is_json)
    for warning in response.json().get("warnings", ()) if is_json else ():
        tell(f"warning: {warning['detail']}")


def upload(
    id: Annotated[str, typer.Argument(help="The name to store it under.")],
    files: Annotated[list[Path], typer.Argument(exists=True, help="Its files, or a folder of them.")],
    options: Options = None,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Store a network, and print its summary. For example: upload town links.csv --set time_unit=min"""
    from app.cli.client import Client

    paths = [path for given in files for path in (sorted(given.glob("[!.]*")) if given.is_dir() else [given])]
    with ExitStack() as stack:
        parts = [("files", (path.name, stack.enter_context(path.open("rb")))) for path in paths if not path.is_dir()]
        _print(Client(url, key).call("PUT", f"/v1/networks/{quote(id, safe='')}", files=parts, params=_query(options)))


def solve(
    kind: Annotated[str, typer.Argument(help=f"One of: {_SHORT_NAMES}.")],
    request: Annotated[typer.FileBinaryRead, typer.Argument(help="A JSON or TSPLIB file, or - for standard input.")],
    format: Annotated[str, typer.Option(help="json, csv or geojson.")] = "json",
    table: Annotated[str | None, typer.Option(help="Which table, where a result has several.")] = None,
    options: Options = None,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Solve a request as a job, and print its result. Ctrl-C cancels it."""
    from app.cli.client import Client

    route = _BY_NAME.get(kind.strip("/").removeprefix("v1/"))
    if route is None:
        raise typer.BadParameter(f"{kind!r} is none of {_SHORT_NAMES}", param_hint="KIND")
    if format not in ("json", "csv", "geojson"):
        raise typer.BadParameter(f"{format!r} is none of json, csv, geojson", param_hint="--format")
    client, headers = Client(url, key), {"Prefer": "respond-async"}
    accepted = client.call("POST", f"/v1/{route}", content=request.read(), params=_query(options), headers=headers)
    _print(client.outcome(accepted, {"format": format} | ({"table": table} if table else {})))


def jobs(
    limit: Annotated[int, typer.Option(help="How many, newest first.")] = 20,
    as_json: Annotated[bool, typer.Option("--json", help="Print them as the API gives them.")] = False,
    cancel: Annotated[str | None, typer.Option(metavar="ID", help="Cancel this job first.")] = None,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """List the service's jobs."""
    from app.cli.client import Client

    client = Client(url, key)
    if cancel:
        client.call("POST", f"/v1/jobs/{quote(cancel, safe='')}/cancel")
    page = client.call("GET", "/v1/jobs", params={"limit": limit})
    if as_json:
        return _print(page)
    row = "{:<32}  {:<28}  {:<9}  {:>4}  {}".format
    rows: list[Any] = page.json()["jobs"]
    lines = [row(j["id"], j["kind"], j["status"], f"{j['progress']['fraction']:.0%}", j["created_at"]) for j in rows]
    return print("\n".join([row("ID", "KIND", "STATUS", "DONE", "CREATED"), *lines]))
