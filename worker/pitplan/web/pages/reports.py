"""Serve the manager's reports as pages."""

import asyncio
from datetime import date, timedelta
from time import time
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from pitplan.presenting.words import Words
from pitplan.reports.gathering import Question
from pitplan.reports.period import NoReport, month_start
from pitplan.reports.sheets import Filter
from pitplan.reports.writing import on_a_page
from pitplan.runtime.context import Context
from pitplan.web.pages.links import link
from pitplan.web.pages.rendering import render_page
from pitplan.web.reports import question, report_for

MOST_ROWS = 1000


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/report")
    async def report(request: Request, asked: Annotated[Question, Depends(question)]) -> Response:
        def rows_link(only: Filter) -> str:
            return link("report", **_parameters(asked, only), kind=asked.kind)

        def file_link(file_format: str) -> str:
            return link(f"reports/{asked.kind}", **_parameters(asked, asked.only), format=file_format)

        try:
            values = await asyncio.to_thread(on_a_page, await report_for(context, asked), MOST_ROWS)
        except NoReport as error:
            values = {"report": None, "message": str(error)}
        words = Words(context.config.catalogue, asked.workshop, round(time() * 1000))
        return await render_page(
            context,
            request,
            "report.html",
            words=words,
            shortcut=_shortcut(asked, words.today),
            workshop=asked.workshop,
            asked={"kind": asked.kind, **_parameters(asked, {})},
            rows_link=rows_link,
            file_link=file_link,
            is_filtered=bool(asked.only),
            **values,
        )

    return router


def _shortcut(asked: Question, today: date) -> tuple[str, str]:
    """Return the label and the address of the period that is most often wanted."""
    if asked.kind == "forecast":
        label = "Next quarter"
        first = month_start(today, 3 - (today.month - 1) % 3)
        after = month_start(first, 3)
    else:
        label = "Last month"
        first = month_start(today, -1)
        after = month_start(today)
    in_period = asked._replace(first=first, last=after - timedelta(days=1))
    return label, link("report", **_parameters(in_period, {}), kind=asked.kind)


def _parameters(asked: Question, only: Filter) -> dict[str, object]:
    """Return the parameters that ask the same question again, of the rows that `only` picks out."""
    parameters: dict[str, object] = {
        "from": asked.first or "",
        "to": asked.last or "",
        "workshop": asked.workshop,
        "vehicle": asked.vehicle,
        "tolerance": asked.tolerance,
        "by": asked.by,
    }
    for column, value in only.items():
        parameters[f"only-{column}"] = value
    return parameters
