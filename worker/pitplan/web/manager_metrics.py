"""The manager's metrics. They take a pass over the fleet, so they are worked out only now and then."""

import asyncio
from contextlib import suppress
from logging import WARNING
from time import monotonic
from typing import Any

from pitplan.reports.compliance import FIGURES
from pitplan.reports.gathering import Question, answer
from pitplan.runtime import metric_list
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metrics import Gauges

REST = 50  # times as long as a pass took, before the next
PAST_DAYS = 90
COMING_DAYS = 28
_SECONDS_AN_HOUR = 3600


class ReportGauges:
    """Keeps the gauges from the last pass over the fleet, and starts the next pass when it is due."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._gauges: Gauges = {}
        self._refreshing: asyncio.Task[None] | None = None
        self._due_at = 0.0

    async def latest(self, wait_seconds: float) -> Gauges:
        """Start a pass if one is due. Return its gauges if it is over soon, or else the last one's."""
        is_running = self._refreshing is not None and not self._refreshing.done()
        if monotonic() >= self._due_at and not is_running and not self._context.health.unready():
            self._refreshing = asyncio.create_task(self._refresh())
            with suppress(TimeoutError):
                await asyncio.wait_for(asyncio.shield(self._refreshing), wait_seconds)
        return self._gauges

    async def _refresh(self) -> None:
        began = monotonic()
        try:
            async with self._context.reporting:
                began = monotonic()  # Waiting for someone's report must not put off the next pass.
                compliance = await answer(self._context.database, Question("compliance", days=PAST_DAYS))
                forecast = await answer(self._context.database, Question("forecast", days=COMING_DAYS))
            self._gauges = {**_compliance_gauges(compliance.data), **_forecast_gauges(forecast.data)}
        except Exception as error:  # A gap is truer than a stale value, and planning must go on.
            self._gauges = {}
            log(WARNING, "The reports' metrics could not be worked out", error=repr(error))
        ended = monotonic()
        self._due_at = ended + REST * (ended - began)


def _compliance_gauges(report: Any) -> Gauges:
    figures_by_work = report["by"]["statutory"]
    counts: dict[tuple[str, ...], float] = {}
    for work in ("statutory", "other"):
        figures = figures_by_work.get(work, {})
        for figure in FIGURES:
            counts[work, figure] = figures.get(figure, 0)
    overdue = figures_by_work.get("statutory", {}).get("overdue", 0)
    return {metric_list.COMPLIANCE.name: counts, metric_list.OVERDUE_STATUTORY.name: {(): overdue}}


def _forecast_gauges(report: Any) -> Gauges:
    work_seconds: dict[tuple[str, ...], float] = {}
    crew_seconds: dict[tuple[str, ...], float] = {}
    for skill, figures in report["skills"].items():
        labels = (skill,)
        work_seconds[labels] = _SECONDS_AN_HOUR * figures["hours"]
        crew_seconds[labels] = _SECONDS_AN_HOUR * figures["crew_hours"]
    return {
        metric_list.FORECAST_WORK.name: work_seconds,
        metric_list.FORECAST_CREW.name: crew_seconds,
        metric_list.FORECAST_COST.name: {(): report["cost"]},
    }
