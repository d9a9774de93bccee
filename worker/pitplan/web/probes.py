"""The routes that are always open: they hold no vehicle data."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from pitplan.runtime.context import Context
from pitplan.store.errors import AWAY
from pitplan.store.status import status
from pitplan.web.manager_metrics import Reckoner

_SCRAPE_SECONDS = 2
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def routes(context: Context) -> APIRouter:
    router = APIRouter(tags=["service"])

    reckoner = Reckoner(context)

    def verdict(problems: dict[str, str]) -> JSONResponse:
        return JSONResponse({"ok": not problems, "problems": problems}, 503 if problems else 200)

    @router.get("/healthz")
    async def healthz() -> JSONResponse:
        """503 if a loop has stalled. Redis being away is no cause for a restart, and does not count."""
        return verdict(context.health.stalled())

    @router.get("/readyz")
    async def readyz() -> JSONResponse:
        """503 unless every loop's last call to Redis worked."""
        return verdict(context.health.unready())

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """In Prometheus's text format."""
        shared = None
        with suppress(*AWAY):  # TimeoutError is an OSError.
            shared = await asyncio.wait_for(
                status(context.database, context.settings.replan_delay_ms), _SCRAPE_SECONDS
            )
        reckoned = await reckoner.gauges(_SCRAPE_SECONDS) if shared else {}
        text = context.metrics.exposition(
            not context.health.unready(), shared, context.config.catalogue.profiles, reckoned
        )
        return Response(text, media_type=_PROMETHEUS_TEXT)

    return router
