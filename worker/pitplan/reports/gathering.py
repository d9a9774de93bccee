"""From a question to its report. Vehicles are read a page at a time, and worked on off the event loop."""

import asyncio
from collections.abc import Callable
from datetime import date, timedelta
from types import MappingProxyType
from typing import Literal, NamedTuple

from pitplan.messages.values import DAY_MS
from pitplan.presenting.words import Words
from pitplan.reports import compliance, vehicle_file, workshop
from pitplan.reports.forecast import MOST_YEARS, Forecast
from pitplan.reports.period import NoReport, Period, Step, checked
from pitplan.reports.sheets import Filter, Report
from pitplan.store.actions import actions_in
from pitplan.store.codec import Unreadable
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.fleet_list import summaries_of
from pitplan.store.vehicles import StoredVehicle, all_vehicles, snapshot
from pitplan.store.visit_log import logged
from pitplan.store.workshops import workshop_snapshot
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import assess, workshop_of
from pitplan.workshop.floor.lessons import Outlook

Kind = Literal["compliance", "forecast", "workshop", "vehicle"]
FORECAST_DAYS = 91


class Question(NamedTuple):
    """As a command or a route has it."""

    kind: Kind
    first: date | None = None
    last: date | None = None
    workshop: str | None = None
    vehicle: str | None = None
    tolerance: float = 10  # per cent
    by: Step = "month"
    only: Filter = MappingProxyType({})
    days: int | None = None  # up to today or from it, in place of the dates


async def answer(
    database: Database, question: Question, advance: Callable[[int], None] = lambda _: None
) -> Report:
    """`advance` is told of each page of vehicles."""
    if not (in_force := await config_in_force(database, database.shards[0])):
        raise NoReport("No worker has run here yet, so there is nothing to report.")
    if question.vehicle and question.kind != "vehicle":
        raise NoReport("A vehicle goes only with the kind `vehicle`.")
    gatherer = _Gatherer(database, in_force[1], question, advance)
    await gatherer.set_the_clock()
    found: Report = await getattr(gatherer, question.kind)()
    warning = (
        f"{len(gatherer.unreadable)} vehicle(s) are left out, as their stored state is damaged. See "
        f"`pitplan status`."
    )
    return found._replace(verdict=f"{found.verdict} {warning}") if gatherer.unreadable else found


class _Gatherer:
    """It has a method for each kind."""

    def __init__(
        self, database: Database, config: Config, question: Question, advance: Callable[[int], None]
    ) -> None:
        self._database, self._config, self._asked, self._advance = database, config, question, advance
        self._catalogue, self.unreadable = config.catalogue, set[str]()
        if question.workshop and question.workshop not in (known := self._catalogue.workshops):
            raise NoReport(
                f"There is no workshop {question.workshop!r}. The catalogue has {', '.join(known) or 'none'}."
            )
        self._workshops = [question.workshop] if question.workshop else [*self._catalogue.workshops]

    async def set_the_clock(self) -> None:
        """Under the events clock, today is the day of the fleet's latest event."""
        self._wall_ms = self._now_ms = (await self._database.run("read", self._database.shards[0], ids=[]))[0]
        self._words = Words(self._catalogue, self._asked.workshop, self._now_ms)
        if self._config.clock == "events":
            times_ms = list[int]()
            await self._each_vehicle(lambda _, history: times_ms.append(history.now_ms), lambda _: None)
            self._now_ms = max(times_ms, default=self._wall_ms)
            self._words.now = self._words.local(self._now_ms)

    async def _each_vehicle(
        self, take: Callable[[VehicleState, History], None], advance: Callable[[int], None] | None = None
    ) -> None:
        def work(page: list[StoredVehicle]) -> None:
            for stored in page:
                try:
                    history = (state := stored.open()).whole()
                except Unreadable:
                    self.unreadable.add(stored.id)
                    continue
                if self._asked.workshop in (None, workshop_of(history, self._catalogue)[0]):
                    self._words.names |= {history.id: history.name} if history.name else {}
                    take(state, history)

        async for page in all_vehicles(self._database):
            await asyncio.to_thread(work, page)
            (advance or self._advance)(len(page))

    def _past(self, first: date | None = None) -> Period:
        """By default, this month and the eleven before."""
        asked, today = self._asked, self._words.today
        last = asked.last or max(today, asked.first or today)
        year_before = date(max(1, last.year - (last.month < 12)), last.month % 12 + 1, 1)
        first = last - timedelta(asked.days - 1) if asked.days else first
        return checked(asked.first or first or year_before, last, self._words.zone)

    def _scope(self, period: Period) -> str:
        return f"{period}, {self._asked.workshop or 'the whole fleet'}"

    async def compliance(self) -> Report:
        period, rows, tolerance = self._past(), list[compliance.Row](), self._asked.tolerance / 100
        if period.from_ms > self._wall_ms:
            raise NoReport("That period has not begun, so there is nothing to judge. Ask for the forecast.")
        now_ms = self._wall_ms if self._asked.last else self._now_ms
        await self._each_vehicle(
            lambda _, each: rows.extend(compliance.rows_of(each, self._catalogue, period, now_ms, tolerance))
        )
        return await asyncio.to_thread(
            compliance.report, rows, period, self._scope(period), tolerance, self._words, self._asked.only
        )

    async def forecast(self) -> Report:
        asked, today = self._asked, self._words.today
        first = asked.first or min(today, asked.last or today)
        period = checked(
            first,
            asked.last
            or min(max(first, today), date(2200, 1, 1)) + timedelta((asked.days or FORECAST_DAYS) - 1),
            self._words.zone,
        )
        if period.last < today:
            raise NoReport(f"That period is over, so there is nothing to forecast. Today is {today}.")
        if period.last > today + timedelta(366 * MOST_YEARS):
            raise NoReport(f"A forecast reaches {MOST_YEARS} years at most.")
        forecast = Forecast(period := period._replace(first=max(first, today)), asked.by, self._config.method)

        def take(state: VehicleState, history: History) -> None:
            if (assessment := assess(history, self._catalogue, self._now_ms)).is_planned:
                forecast.add_vehicle(assessment, state.update.plan.visits if state.update else ())

        await self._each_vehicle(take)
        for name in self._workshops:
            if found := await workshop_snapshot(self._database, name):
                outlook = Outlook(found.state.lessons, found.hours, today.toordinal())
                await asyncio.to_thread(forecast.add_workshop, found.hours, outlook)
        return await asyncio.to_thread(forecast.report, self._scope(period), self._words)

    async def workshop(self) -> Report:
        period, rows = self._past(), list[workshop.Row]()
        span = period.from_ms - DAY_MS, period.until_ms + DAY_MS  # A workshop may have a zone of its own.
        for name in self._workshops:
            zone = self._catalogue.workshops[name].zone
            async for page in logged(self._database, name, *span):
                rows += filter(None, (workshop.row_of(each, zone) for each in page))
        summaries = await summaries_of(self._database, (row.vehicle_id for row in rows))
        self._words.names |= {key: each.name for key, each in summaries.items()}
        return await asyncio.to_thread(
            workshop.report, rows, period, self._scope(period), self._words, self._asked.only
        )

    async def vehicle(self) -> Report:
        if not (
            found := await snapshot(self._database, self._asked.vehicle) if self._asked.vehicle else None
        ):
            raise NoReport(
                f"There is no vehicle {self._asked.vehicle!r}."
                if self._asked.vehicle
                else "Say which vehicle."
            )
        history = found.state.whole()
        words = Words(self._catalogue, workshop_of(history, self._catalogue)[0], self._now_ms)
        period = self._past(date(1971, 1, 1))._replace(zone=words.zone)
        actions = await actions_in(self._database, f"vehicle:{history.id}", most=10**6)
        return await asyncio.to_thread(
            vehicle_file.report, found, actions, period, self._asked.tolerance / 100, words
        )
