"""Serving the routes from the worker's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from importlib.metadata import version
from ipaddress import ip_address
from logging import INFO, WARNING
from typing import NamedTuple

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.exceptions import HTTPException

from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.store.errors import AWAY, StoreError
from pitplan.web import calendars, intake, pages, probes, reports, vehicles, workshops
from pitplan.web.access import Access
from pitplan.web.pages.trouble import is_for_a_person, trouble


class _AnyText(PathConvertor):
    """Matches any id, as `{id:text}` in a route. Starlette's own `path` stops at a line break."""

    regex = r"[\s\S]*"


register_url_convertor("text", _AnyText())


class ErrorBody(BaseModel):
    """The JSON of a request that fails as a whole."""

    detail: str


class _ErrorAnswer(NamedTuple):
    """What a client is told of an error."""

    status: int
    detail: str
    headers: Mapping[str, str]


def listen(host: str, port: int) -> socket.socket:
    """Open the socket on which `serving` will answer."""
    family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    listener = socket.create_server(address, family=family)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    """Return the URL at which a socket listens."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def build_app(context: Context, on_loopback: bool) -> FastAPI:
    """Return the application, with each group of routes behind its guard.

    `on_loopback` says whether the server listens only on this machine.
    """
    # FastAPI's own documentation pages load scripts from elsewhere.
    app = FastAPI(
        title="pitplan",
        version=version("pitplan"),
        docs_url=None,
        redoc_url=None,
        responses={"4XX": {"model": ErrorBody, "description": "The request has a fault."}},
    )
    app.include_router(probes.routes(context))
    app.include_router(calendars.open_routes(context))
    access = Access(context, on_loopback)
    for module in (intake, vehicles, calendars, workshops, reports):
        app.include_router(module.routes(context), dependencies=[Depends(access.for_programs)])
    pages.add_to(app, context, access)

    async def answer_error(request: Request, error: Exception) -> Response:
        """Answer an error with a page for a person, and with JSON for a program."""
        status, detail, headers = _explain(error)
        if is_for_a_person(request):
            return trouble(request, context.config.catalogue, status, detail, headers)
        return JSONResponse(ErrorBody(detail=detail).model_dump(), status, headers)

    # `AWAY` holds the errors that mean Redis is unreachable, or refuses for now.
    # Starlette raises any other `Exception` again once it is answered, so that it is logged.
    for error_type in (*AWAY, StoreError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(error_type, answer_error)
    return app


def _explain(error: Exception) -> _ErrorAnswer:
    if isinstance(error, HTTPException):
        return _ErrorAnswer(error.status_code, error.detail, error.headers or {})
    if isinstance(error, RequestValidationError):
        faults = [f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()]
        return _ErrorAnswer(422, "; ".join(faults), headers={})
    if isinstance(error, StoreError):
        return _ErrorAnswer(500, str(error), headers={})
    if isinstance(error, OSError):
        cause = error.strerror or type(error).__name__
        detail = f"The worker's system gave an error: {cause}. The worker's log has the details."
        return _ErrorAnswer(500, detail, headers={})
    if not isinstance(error, AWAY):
        return _ErrorAnswer(500, "pitplan has a fault here. The worker's log has the details.", headers={})
    detail = f"Redis is not available ({type(error).__name__}). It is safe to try again."
    return _ErrorAnswer(503, detail, headers={"Retry-After": "2"})


class _Server(uvicorn.Server):
    """Uvicorn, without its signal handlers."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the signals alone: the worker decides when to stop."""
        yield


@asynccontextmanager
async def serving(context: Context, listener: socket.socket) -> AsyncIterator[None]:
    """Serve HTTP for the length of the block."""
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
