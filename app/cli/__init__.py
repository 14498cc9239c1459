"""The `surefoot` command. It imports the service only to run it, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import remote
from app.cli.failure import Failure
from app.errors import CannotStart

if TYPE_CHECKING:
    from app.settings import Settings

cli = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


@cli.callback()
def about() -> None:
    """Routing and traffic assignment under uncertainty.

    Exit codes: 0 done, 1 refused or failed, 2 wrong usage, 3 the service is away or busy, 130 cancelled.
    """


@cli.command()
def serve(
    port: Annotated[int | None, typer.Option(help="8000 by default; 0 takes any free one.")] = None,
    host: Annotated[str | None, typer.Option(help="The address to listen on; 127.0.0.1 by default.")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="The embedded server's folder; ./surefoot-data by default.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="How many workers to run; 2 by default.")] = None,
    redis_url: Annotated[str | None, typer.Option(help="Use this Redis instead of the embedded server.")] = None,
    demo: Annotated[bool | None, typer.Option("--demo/--no-demo", help="Store a small city as `demo`.")] = None,
    insecure: Annotated[bool | None, typer.Option("--insecure", help="Listen beyond loopback without keys.")] = None,
) -> None:
    """Start the API, its storage and its workers. Each flag is also a SUREFOOT_… variable."""
    from app.runtime.serve import run_service

    run_service(
        _settings(
            port=port, host=host, data_dir=data_dir, workers=workers, redis_url=redis_url, demo=demo, insecure=insecure
        )
    )


@cli.command()
def worker(
    redis_url: Annotated[str | None, typer.Option(help="The Redis that the service uses.")] = None,
    express: Annotated[
        bool, typer.Option("--express", help="Only try jobs briefly, so that short ones need not wait.")
    ] = False,
) -> None:
    """Add one worker to a running service."""
    from app.runtime.serve import run_worker

    run_worker(_settings(redis_url=redis_url), express)


for command in (remote.upload, remote.solve, remote.jobs):
    cli.command()(command)


def _settings(**flags: Any) -> "Settings":
    from pydantic import ValidationError

    from app.settings import Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in given else f"SUREFOOT_{name.upper()}"
        raise CannotStart(f"{source}: {fault['msg']}, not {fault['input']!r}") from None


def main() -> None:
    try:
        cli()
    except CannotStart as error:
        sys.exit(f"surefoot: {error}")
    except Failure as failure:
        remote.tell(str(failure))
        sys.exit(failure.exit_code)
