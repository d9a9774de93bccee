"""The reports as JSON, CSV and workbooks."""

import asyncio
from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from pydantic import BeforeValidator

from pitplan.reports.gathering import Kind, Question, answer
from pitplan.reports.period import NoReport, Step
from pitplan.reports.sheets import Report
from pitplan.reports.writing import MEDIA_TYPES, written
from pitplan.runtime.context import Context
from pitplan.web.bodies import download

_FILTER_PREFIX = "only-"
Day = Annotated[date | None, BeforeValidator(lambda text: text or None)]  # A form sends an empty field too.


async def question(
    request: Request,
    kind: Kind,
    first: Annotated[Day, Query(alias="from")] = None,
    last: Annotated[Day, Query(alias="to", description="Included.")] = None,
    workshop: str | None = None,
    vehicle: Annotated[str | None, Query(description="For the kind `vehicle`.")] = None,
    tolerance: Annotated[float, Query(ge=0, le=100, description="Per cent of an interval.")] = 10,
    by: Step = "month",
) -> Question:
    """Read what a report is to cover from the request's path and query."""
    # Each report knows its own filters, and takes no notice of others.
    only = {
        name.removeprefix(_FILTER_PREFIX): value
        for name, value in request.query_params.items()
        if name.startswith(_FILTER_PREFIX)
    }
    return Question(
        kind=kind,
        first=first,
        last=last,
        workshop=workshop or None,
        vehicle=vehicle,
        tolerance=tolerance,
        by=by,
        only=only,
    )


async def report_for(context: Context, asked: Question) -> Report:
    """Make a report, once no other is being made."""
    async with context.reporting:
        return await answer(context.database, asked)


def routes(context: Context) -> APIRouter:
    """Return the route that serves reports."""
    router = APIRouter(tags=["reports"])

    @router.get("/reports/{kind}")
    async def get_report(
        asked: Annotated[Question, Depends(question)], format: Literal["json", "csv", "xlsx"] = "json"
    ) -> Response:
        """As `pitplan report`."""
        try:
            report = await report_for(context, asked)
        except NoReport as error:
            raise HTTPException(422, str(error)) from None
        content = await asyncio.to_thread(written, report, format)
        if format == "json":
            return Response(content, media_type=MEDIA_TYPES[format])
        return download(content, MEDIA_TYPES[format], asked.vehicle, f"{asked.kind}.{format}")

    return router
