"""The manager's metrics. They take a pass over the fleet, so they are worked out only now and then."""

import asyncio
from contextlib import suppress
from logging import WARNING
from time import monotonic
from typing import Any

from pitplan.reports.compliance import FIGURES
from pitplan.reports.gathering import Question, answer
from pitplan.runtime import metric_list as listed
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metrics import Gauges

REST = 50  # times as long as a pass took, before the next
PAST_DAYS, COMING_DAYS = 90, 28


class Reckoner:
    """A scrape starts a pass if one is due, and has the last one's figures if it is not over soon."""

    def __init__(self, context: Context) -> None:
        self._context, self._due = context, 0.0
        self._gauges: Gauges = {}
        self._pass: asyncio.Task[None] | None = None

    async def gauges(self, patience: float) -> Gauges:
        if (
            monotonic() >= self._due
            and (not self._pass or self._pass.done())
            and not self._context.health.unready()
        ):
            self._pass = asyncio.create_task(self._reckon())
            with suppress(TimeoutError):
                await asyncio.wait_for(asyncio.shield(self._pass), patience)
        return self._gauges

    async def _reckon(self) -> None:
        began = monotonic()
        try:
            self._gauges = await self._figures()
        except Exception as error:  # A gap is truer than a stale value, and planning must go on.
            self._gauges = {}
            log(WARNING, "The reports' metrics could not be worked out", error=repr(error))
        self._due = monotonic() + REST * (monotonic() - began)

    async def _figures(self) -> Gauges:
        async with self._context.reporting:
            past: Any = (await answer(self._context.database, Question("compliance", days=PAST_DAYS))).data
            coming: Any = (await answer(self._context.database, Question("forecast", days=COMING_DAYS))).data
        kinds, skills = past["by"]["statutory"], coming["skills"]
        return {
            listed.COMPLIANCE.name: {
                (work, figure): kinds.get(work, {}).get(figure, 0)
                for work in ("statutory", "other")
                for figure in FIGURES
            },
            listed.OVERDUE_STATUTORY.name: {(): kinds.get("statutory", {}).get("overdue", 0)},
            listed.FORECAST_WORK.name: {(skill,): 3600 * each["hours"] for skill, each in skills.items()},
            listed.FORECAST_CREW.name: {
                (skill,): 3600 * each["crew_hours"] for skill, each in skills.items()
            },
            listed.FORECAST_COST.name: {(): coming["cost"]},
        }
