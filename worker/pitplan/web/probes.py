"""The routes that are always open: they hold no vehicle data."""

import asyncio

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from pitplan.runtime.context import Context
from pitplan.store.errors import AWAY
from pitplan.store.status import Status, status
from pitplan.web.manager_metrics import ReportGauges

_SCRAPE_SECONDS = 2
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def routes(context: Context) -> APIRouter:
    """Return the routes for probes and for Prometheus."""
    router = APIRouter(tags=["service"])
    report_gauges = ReportGauges(context)

    @router.get("/healthz")
    async def healthz() -> JSONResponse:
        """503 if a loop has stalled. Redis being away is no cause for a restart, and does not count."""
        return _verdict(context.health.stalled())

    @router.get("/readyz")
    async def readyz() -> JSONResponse:
        """503 unless every loop's last call to Redis worked."""
        return _verdict(context.health.unready())

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """In Prometheus's text format."""
        shared = await _status_if_available(context)
        from_reports = await report_gauges.latest(_SCRAPE_SECONDS) if shared else {}
        text = context.metrics.exposition(
            ready=not context.health.unready(),
            status=shared,
            profiles=context.config.catalogue.profiles,
            from_reports=from_reports,
        )
        return Response(text, media_type=_PROMETHEUS_TEXT)

    return router


def _verdict(problems: dict[str, str]) -> JSONResponse:
    return JSONResponse({"ok": not problems, "problems": problems}, 503 if problems else 200)


async def _status_if_available(context: Context) -> Status | None:
    """Return the status, or None if Redis is away or too slow for a scrape."""
    try:
        return await asyncio.wait_for(
            status(context.database, context.settings.replan_delay_ms), _SCRAPE_SECONDS
        )
    except (*AWAY, TimeoutError):
        return None
