"""Reading what a report needs from Redis.

Vehicles are read a page at a time, and worked on in a thread, so that the worker's event loop stays free.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from types import MappingProxyType
from typing import Literal, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS
from pitplan.presenting.words import Words
from pitplan.reports import compliance, vehicle_file, workshop
from pitplan.reports.forecast import MOST_YEARS, Forecast
from pitplan.reports.outcomes import OutcomeRow, outcome_rows
from pitplan.reports.period import EARLIEST_DAY, LATEST_DAY, NoReport, Period, Step, checked_period
from pitplan.reports.sheets import Filter, Report
from pitplan.reports.suppliers import logged_supplier, suppliers_of
from pitplan.store.actions import actions_in
from pitplan.store.codec import Unreadable
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.fleet_list import summaries_of
from pitplan.store.vehicles import StoredVehicle, all_vehicles, snapshot, states_of
from pitplan.store.visit_log import logged
from pitplan.store.workshops import workshop_snapshot
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import assess, workshop_of
from pitplan.workshop.floor.experience import Outlook

Kind = Literal["compliance", "forecast", "workshop", "vehicle"]
FORECAST_DAYS = 91
_ALL_ACTIONS = 10**6
_VEHICLES_AT_ONCE = 100


class Question(NamedTuple):
    """Which report is wanted, as a command or a route asks for it."""

    kind: Kind
    first: date | None = None
    last: date | None = None
    workshop: str | None = None
    vehicle: str | None = None
    tolerance: float = 10  # per cent
    by: Step = "month"
    only: Filter = MappingProxyType({})
    days: int | None = None  # up to today or from it, in place of the dates


def _no_progress(_vehicles: int) -> None:
    """Stand in for a progress bar."""


async def answer(
    database: Database, question: Question, advance: Callable[[int], None] = _no_progress
) -> Report:
    """Build the report that is asked for, or raise NoReport.

    `advance` is called with the size of each page of vehicles that has been read.
    """
    in_force = await config_in_force(database, database.shards[0])
    if not in_force:
        raise NoReport("No worker has run here yet, so there is nothing to report.")
    _version, config = in_force
    _check_question(question, config.catalogue)

    wall_ms = await _redis_time_ms(database)
    gatherer = _Gatherer(database, config, question, wall_ms, advance)
    if config.clock == "events":
        await gatherer.go_by_latest_event()
    report = await gatherer.report()

    if not gatherer.unreadable_ids:
        return report
    warning = (
        f"{len(gatherer.unreadable_ids)} vehicle(s) are left out, as their stored state is damaged. "
        "See `pitplan status`."
    )
    return report._replace(verdict=f"{report.verdict} {warning}")


def _check_question(question: Question, catalogue: Catalogue) -> None:
    if question.vehicle and question.kind != "vehicle":
        raise NoReport("A vehicle goes only with the kind `vehicle`.")
    if question.workshop and question.workshop not in catalogue.workshops:
        known = ", ".join(catalogue.workshops) or "none"
        raise NoReport(f"There is no workshop {question.workshop!r}. The catalogue has {known}.")


async def _redis_time_ms(database: Database) -> int:
    """Return the time by Redis's clock, which all workers share. Reading no vehicles gives only that."""
    reply = await database.run("read", database.shards[0], ids=[])
    now_ms: int = reply[0]
    return now_ms


class _Gatherer:
    """Reads what one question needs. It has a method for each kind of report."""

    def __init__(
        self,
        database: Database,
        config: Config,
        question: Question,
        wall_ms: int,
        advance: Callable[[int], None],
    ) -> None:
        self._database = database
        self._config = config
        self._catalogue = config.catalogue
        self._question = question
        self._tolerance = question.tolerance / 100
        self._workshops = [question.workshop] if question.workshop else list(config.catalogue.workshops)
        self._advance = advance
        self._wall_ms = wall_ms
        self._now_ms = wall_ms
        self._words = Words(config.catalogue, question.workshop, wall_ms)
        self.unreadable_ids: set[str] = set()

    async def go_by_latest_event(self) -> None:
        """Take the time of the fleet's latest event as now, as the events clock does."""
        times_ms: list[int] = []
        await self._for_each_vehicle(lambda _state, history: times_ms.append(history.now_ms), _no_progress)
        self._now_ms = max(times_ms, default=self._wall_ms)
        self._words.now = self._words.local(self._now_ms)

    async def report(self) -> Report:
        builders = {
            "compliance": self._compliance,
            "forecast": self._forecast,
            "workshop": self._workshop,
            "vehicle": self._vehicle_file,
        }
        return await builders[self._question.kind]()

    async def _compliance(self) -> Report:
        period = _past_period(self._question, self._words)
        if period.from_ms > self._wall_ms:
            raise NoReport("That period has not begun, so there is nothing to judge. Ask for the forecast.")
        # A last day that was asked for holds even if the events clock has not reached it.
        now_ms = self._wall_ms if self._question.last else self._now_ms
        rows: list[OutcomeRow] = []

        def add_vehicle(_state: VehicleState, history: History) -> None:
            rows.extend(outcome_rows(history, self._catalogue, period, now_ms, self._tolerance))

        await self._for_each_vehicle(add_vehicle, self._advance)
        return await asyncio.to_thread(
            compliance.report,
            rows,
            period=period,
            scope=self._scope(period),
            tolerance=self._tolerance,
            words=self._words,
            only=self._question.only,
        )

    async def _forecast(self) -> Report:
        today = self._words.today
        period = _coming_period(self._question, self._words)
        forecast = Forecast(period, self._question.by, self._config.method)

        def add_vehicle(state: VehicleState, history: History) -> None:
            assessment = assess(history, self._catalogue, self._now_ms)
            if assessment.is_planned:
                forecast.add_vehicle(assessment, state.update.plan.visits if state.update else ())

        await self._for_each_vehicle(add_vehicle, self._advance)
        for name in self._workshops:
            found = await workshop_snapshot(self._database, name)
            if found:
                outlook = Outlook(found.state.learned(), found.hours, today.toordinal())
                await asyncio.to_thread(forecast.add_workshop, found.hours, outlook)
        return await asyncio.to_thread(forecast.report, self._scope(period), self._words)

    async def _workshop(self) -> Report:
        period = _past_period(self._question, self._words)
        visits_by_vehicle = defaultdict(list)
        for name in self._workshops:
            for visit in await self._visits_done(name, period):
                visits_by_vehicle[visit.vehicle_id].append(visit)

        rows: list[workshop.VisitRow] = []
        vehicle_ids = list(visits_by_vehicle)
        for first in range(0, len(vehicle_ids), _VEHICLES_AT_ONCE):
            page = {name: visits_by_vehicle[name] for name in vehicle_ids[first : first + _VEHICLES_AT_ONCE]}
            states = await states_of(self._database, list(page))
            rows += await asyncio.to_thread(self._visit_rows, page, states)

        summaries = await summaries_of(self._database, (row.vehicle_id for row in rows))
        self._words.names |= {vehicle_id: summary.name for vehicle_id, summary in summaries.items()}
        return await asyncio.to_thread(
            workshop.report,
            rows,
            period=period,
            scope=self._scope(period),
            words=self._words,
            only=self._question.only,
        )

    async def _visits_done(self, workshop_name: str, period: Period) -> list[VisitUpdate]:
        """Read a workshop's log for the period and a day on each side, as it may have a zone of its own."""
        from_ms = period.from_ms - DAY_MS
        until_ms = period.until_ms + DAY_MS
        visits: list[VisitUpdate] = []
        async for page in logged(self._database, workshop_name, from_ms, until_ms):
            visits.extend(filter(workshop.is_done, page))
        return visits

    def _visit_rows(
        self, visits_by_vehicle: dict[str, list[VisitUpdate]], states: dict[str, VehicleState]
    ) -> list[workshop.VisitRow]:
        """Return a row for each visit. If its vehicle cannot be read, the log alone says who did it."""
        catalogue = self._catalogue
        rows = []
        for vehicle_id, visits in visits_by_vehicle.items():
            suppliers = [logged_supplier(visit, catalogue) for visit in visits]
            if vehicle_id in states:
                with suppress(Unreadable):
                    suppliers = suppliers_of(visits, states[vehicle_id].whole(), catalogue, self._now_ms)
            for visit, supplier in zip(visits, suppliers, strict=True):
                rows.append(workshop.visit_row(visit, supplier, catalogue.workshops[visit.workshop].zone))
        return rows

    async def _vehicle_file(self) -> Report:
        vehicle_id = self._question.vehicle
        if not vehicle_id:
            raise NoReport("Say which vehicle.")
        vehicle = await snapshot(self._database, vehicle_id)
        if not vehicle:
            raise NoReport(f"There is no vehicle {vehicle_id!r}.")

        # The file is in the time zone of the vehicle's own workshop.
        history = vehicle.state.whole()
        words = Words(self._catalogue, self._workshop_of(history), self._now_ms)
        period = _past_period(self._question, self._words, default_first=EARLIEST_DAY)
        period = period._replace(zone=words.zone)
        actions = await actions_in(self._database, f"vehicle:{history.id}", most=_ALL_ACTIONS)
        return await asyncio.to_thread(
            vehicle_file.report, vehicle, actions, period=period, tolerance=self._tolerance, words=words
        )

    async def _for_each_vehicle(
        self, take: Callable[[VehicleState, History], None], advance: Callable[[int], None]
    ) -> None:
        """Call `take`, in a thread, for each vehicle that the question covers, and note its name."""

        def take_page(page: list[StoredVehicle]) -> None:
            for stored in page:
                try:
                    state = stored.open()
                    history = state.whole()
                except Unreadable:
                    self.unreadable_ids.add(stored.id)
                    continue
                if self._covers(history):
                    if history.name:
                        self._words.names[history.id] = history.name
                    take(state, history)

        async for page in all_vehicles(self._database):
            await asyncio.to_thread(take_page, page)
            advance(len(page))

    def _covers(self, history: History) -> bool:
        wanted = self._question.workshop
        return wanted is None or wanted == self._workshop_of(history)

    def _workshop_of(self, history: History) -> str | None:
        return workshop_of(history, self._catalogue)[0]

    def _scope(self, period: Period) -> str:
        return f"{period}, {self._question.workshop or 'the whole fleet'}"


def _past_period(question: Question, words: Words, default_first: date | None = None) -> Period:
    """Return the period of a report that looks back. By default it is this month and the eleven before."""
    today = words.today
    last = question.last or max(today, question.first or today)
    if question.first:
        first = question.first
    elif question.days:
        first = last - timedelta(days=question.days - 1)
    else:
        first = default_first or _start_of_twelve_months_to(last)
    return checked_period(first, last, words.zone)


def _start_of_twelve_months_to(last: date) -> date:
    if last.month == 12:
        return date(last.year, 1, 1)
    return date(max(date.min.year, last.year - 1), last.month + 1, 1)


def _coming_period(question: Question, words: Words) -> Period:
    """Return the period of a forecast, less any days that are over. By default it is 13 weeks."""
    today = words.today
    first = question.first or min(today, question.last or today)
    first_to_come = max(first, today)
    days = question.days or FORECAST_DAYS
    # A first day that is too late is refused below, and must not overflow here.
    last = question.last or min(first_to_come, LATEST_DAY) + timedelta(days=days - 1)

    period = checked_period(first, last, words.zone)
    if last < today:
        raise NoReport(f"That period is over, so there is nothing to forecast. Today is {today}.")
    if last > today + timedelta(days=366 * MOST_YEARS):
        raise NoReport(f"A forecast reaches {MOST_YEARS} years at most.")
    return period._replace(first=first_to_come)
