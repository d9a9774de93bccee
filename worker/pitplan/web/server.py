"""Serving the routes from the worker's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from importlib.metadata import version
from ipaddress import ip_address
from logging import INFO, WARNING

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.store.errors import AWAY, StoreError
from pitplan.web import intake, pages, probes, reports, vehicles, workshops
from pitplan.web.access import Access


def listen(host: str, port: int) -> socket.socket:
    family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    listener = socket.create_server(address, family=family)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def build_app(context: Context, on_loopback: bool) -> FastAPI:
    # FastAPI's own documentation pages load scripts from elsewhere.
    app = FastAPI(title="pitplan", version=version("pitplan"), docs_url=None, redoc_url=None)
    app.include_router(probes.routes(context))
    app.include_router(workshops.open_routes(context))
    access = Access(context, on_loopback)
    for module in (intake, vehicles, workshops, reports):
        app.include_router(module.routes(context), dependencies=[Depends(access.for_programs)])
    pages.add_to(app, context, access)

    async def answer(request: Request, error: Exception) -> Response:
        status, detail, headers = _explained(error)
        if pages.is_for_a_person(request):
            return pages.trouble(request, status, detail, headers)
        return JSONResponse({"detail": detail}, status, headers)

    for kind in (*AWAY, StoreError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, answer)
    return app


def _explained(error: Exception) -> tuple[int, str, Mapping[str, str]]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, error.headers or {}
    if isinstance(error, RequestValidationError):
        return 422, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()), {}
    if isinstance(error, StoreError):
        return 500, str(error), {}
    return (
        503,
        f"Redis is not available ({type(error).__name__}). It is safe to try again.",
        {"Retry-After": "2"},
    )


class _Server(uvicorn.Server):
    """Uvicorn, without its signal handlers."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The worker decides when to stop."""
        yield


@asynccontextmanager
async def serving(context: Context, listener: socket.socket) -> AsyncIterator[None]:
    on_loopback = ip_address(listener.getsockname()[0]).is_loopback
    log(INFO, "Serving HTTP", address=address_of(listener))
    if not on_loopback and not context.settings.token:
        log(
            WARNING,
            "No token is set, so programs can reach only /metrics, /healthz and /readyz. Set PITPLAN_TOKEN.",
        )
    app = build_app(context, on_loopback)
    server = _Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=5,
        )
    )
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
