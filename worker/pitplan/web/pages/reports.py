"""The reports, as pages."""

import asyncio
from time import time
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from pitplan.presenting.words import Words
from pitplan.reports.gathering import Question
from pitplan.reports.period import NoReport
from pitplan.reports.sheets import Filter
from pitplan.reports.writing import on_a_page
from pitplan.runtime.context import Context
from pitplan.web.pages.rendering import link, page
from pitplan.web.reports import question, report_for

MOST_ROWS = 1000


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/report")
    async def report(request: Request, asked: Annotated[Question, Depends(question)]) -> Response:
        query: dict[str, object] = {
            "from": asked.first or "",
            "to": asked.last or "",
            "workshop": asked.workshop,
            "vehicle": asked.vehicle,
        }
        query |= {"tolerance": asked.tolerance, "by": asked.by}

        def opens(only: Filter, path: str = "report", **more: str) -> str:
            return link(path, **query | {f"only-{name}": value for name, value in only.items()} | more)

        try:
            values = await asyncio.to_thread(on_a_page, await report_for(context, asked), MOST_ROWS)
        except NoReport as error:
            values = {"report": None, "message": str(error)}
        return await page(
            context,
            request,
            "report.html",
            Words(context.config.catalogue, asked.workshop, round(time() * 1000)),
            asked.workshop,
            asked={"kind": asked.kind, **query},
            opens=lambda only: opens(only, kind=asked.kind),
            file=lambda format: opens(asked.only, f"reports/{asked.kind}", format=format),
            **values,
        )

    return router
