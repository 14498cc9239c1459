"""The console's files. It is a client like any other, of the public API."""

from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from app.api.state import state_of

_FOLDER = Path(__file__).parents[1] / "web"
router = APIRouter(include_in_schema=False)


@router.get("/")
async def console(request: Request) -> Response:
    tiles = " http: https:" if state_of(request).service.settings.tile_url else ""
    policy = f"default-src 'self'; img-src 'self' data:{tiles}; frame-ancestors 'none'"
    return FileResponse(
        _FOLDER / "index.html", headers={"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
    )


@router.get("/console/settings.json")
async def console_settings(request: Request) -> Response:
    return JSONResponse(state_of(request).service.settings.model_dump(include={"tile_url", "tile_attribution"}))


def add_console(app: FastAPI) -> None:
    app.include_router(router)
    app.mount("/console", StaticFiles(directory=_FOLDER))
