"""Whether the service lives, and whether it is ready."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from app.api.openapi import described
from app.api.state import State, state_of
from app.errors import Refusal

router = APIRouter(tags=["health"])


def check_ready(state: State) -> None:
    has_worker = state.service.jobs.workers_alive()
    if not state.started:
        raise Refusal("unavailable", "The solvers are warming up. The first start compiles them, which takes longer.")
    if not has_worker:
        raise Refusal("unavailable", "No worker is up, so jobs would wait.")


@router.get("/healthz", summary="The process lives")
async def healthz() -> dict[str, str]:
    return {"status": "ok"}


@router.get(
    "/readyz", summary="Redis answers, a worker is up and the solvers are warm", openapi_extra=described("unavailable")
)
def readyz(request: Request) -> dict[str, str]:
    check_ready(state_of(request))
    return {"status": "ready"}


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    return Response(state_of(request).metrics.text(), media_type="text/plain; version=0.0.4; charset=utf-8")
