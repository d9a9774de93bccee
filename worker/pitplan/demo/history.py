"""The made-up fleet's past, as the events that it would have sent and the log that its depot would have."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from pitplan.demo.fleet import (
    BROKEN_DOWN_VAN,
    FAST_WEARING_TRUCK,
    GLITCHING_TRUCK,
    OVERDUE_TRUCK,
    WORKSHOP,
    DemoFleet,
)
from pitplan.demo.jobs import Job, give_times, next_open_day
from pitplan.demo.mishaps import Mishaps
from pitplan.demo.rota import CHECK, HISTORY_DAYS, Rota
from pitplan.messages.calendars import Took, VisitUpdate
from pitplan.messages.events import (
    AboutVehicle,
    Event,
    MaintenanceDone,
    OpportunityEvent,
    Telemetry,
    VisitEvent,
)
from pitplan.messages.values import HOUR_MS, ODOMETER, from_ms, to_ms

FOREMAN = "Foreman"

_MOST_HOURS_BOOKED = 8  # in a day, of the mechanics' 17
_DEFERRED_FROM_DAYS = 6  # The foreman defers a check that slips by so much.
_OVERDUE_TRUCK_AWAY_DAYS = 9
_DAILY_READINGS = 28  # Before those, there is one a week.
_PADS_NEW_MM = 21
_PADS_WORN_MM = 14.5  # by now
_MISTYPED_PAD_READING = 3  # counting from 1


class DemoHistory:
    """All that has happened to the fleet by `start`. It depends on nothing else."""

    def __init__(self, fleet: DemoFleet, start: datetime) -> None:
        self._fleet = fleet
        self._hours = fleet.hours
        self._start = start
        now_ms = to_ms(start)
        today = fleet.hours.day_of(now_ms)
        self._rota = Rota(fleet, today)
        self._mishaps = Mishaps(fleet, self._rota, now_ms)

        jobs = [*self._rota.tests, *self._mishaps.jobs]
        for checks in self._rota.checks.values():
            jobs += checks
        past = [job for job in jobs if job.day < today or job.is_breakdown]
        jobs = [*past, *self._booked_on(today), *self._booked_on(next_open_day(fleet.hours, today + 1))]
        give_times(jobs, fleet.hours, today)
        self.done = [job for job in jobs if job.end_ms <= now_ms]
        self._booked = [job for job in jobs if job.end_ms > now_ms and not job.is_breakdown]

    def _booked_on(self, day: int) -> list[Job]:
        """Return the checks that the foreman has booked for a day. pitplan plans all the others."""
        booked = []
        hours_left: float = _MOST_HOURS_BOOKED
        for vehicle_id, checks in self._rota.checks.items():
            check = checks[-1]
            if check.day == day and check.book_hours <= hours_left and vehicle_id != BROKEN_DOWN_VAN:
                booked.append(check)
                hours_left -= check.book_hours
        return booked

    def events(self) -> Iterator[Event]:
        """Yield the register, and the readings, records, requests and bookings, vehicle by vehicle."""
        events: list[AboutVehicle] = [
            *self._fleet.register(self._days_ago(HISTORY_DAYS)),
            *self._old_records(),
            *map(self._record, self.done),
            *self._reasons_for_slips(),
            *self._mishaps.requests,
            *self._bookings(),
            *self._readings(),
            *self._pad_readings(),
        ]
        # A vehicle that was planned on half of its history would be promised visits that it does not need.
        yield from sorted(events, key=lambda event: event.vehicle_id)

    def visit_log(self) -> list[VisitUpdate]:
        """Return the depot's log of the same visits that the records tell of."""
        return [self._log_entry(job) for job in self.done]

    def _old_records(self) -> Iterator[MaintenanceDone]:
        """Yield each component's last renewal before the history begins, as an import would give it."""
        for number, ((vehicle_id, name), day) in enumerate(self._rota.old_renewals.items(), start=1):
            at = from_ms(self._hours.begins_ms(day) + 12 * HOUR_MS)
            yield MaintenanceDone(
                vehicle_id=vehicle_id,
                at=at,
                record_id=f"J{number:04}",
                components=[name],
                meters=self._fleet.meters(vehicle_id, at),
            )

    def _record(self, job: Job) -> MaintenanceDone:
        at = from_ms(job.end_ms)
        return MaintenanceDone(
            vehicle_id=job.vehicle_id,
            at=at,
            started_at=from_ms(job.start_ms),
            by=job.mechanic or FOREMAN,
            record_id=job.number,
            visit_id=job.number,
            components=job.components,
            meters=self._fleet.meters(job.vehicle_id, at),
            labour_hours=job.labour_hours if job.mechanic else None,
            mechanic=job.mechanic,
            cost=job.cost if job.list_price else 0,  # A recall is free.
            supplier=job.garage or WORKSHOP,
        )

    def _reasons_for_slips(self) -> Iterator[AboutVehicle]:
        """Yield what was said when a check lost its day: it did not come, or it could not be spared."""
        for job in self.done:
            promised = self._promised(job)
            if promised and job.moved_by == "missed":
                yield VisitEvent(vehicle_id=job.vehicle_id, at=promised, status="missed", by=FOREMAN)
            elif promised and job.slipped_from and job.moved_by == "person":
                yield self._away(job.vehicle_id, job.slipped_from, job.day)
                if job.day - job.slipped_from >= _DEFERRED_FROM_DAYS:
                    yield self._deferral(job, promised)
        today = self._hours.day_of(to_ms(self._start))
        yield self._away(OVERDUE_TRUCK, today - _OVERDUE_TRUCK_AWAY_DAYS, today)

    def _away(self, vehicle_id: str, first_day: int, back_day: int) -> OpportunityEvent:
        start = from_ms(self._hours.begins_ms(first_day))
        return OpportunityEvent(
            vehicle_id=vehicle_id,
            at=start,
            by=FOREMAN,
            opportunity_id=f"away-{date.fromordinal(first_day)}",
            start=start,
            end=from_ms(self._hours.begins_ms(back_day)),
            unavailable=True,
        )

    def _deferral(self, job: Job, at: datetime) -> MaintenanceDone:
        return MaintenanceDone(
            vehicle_id=job.vehicle_id,
            at=at,
            by=FOREMAN,
            record_id=f"{job.number}-D",
            kind="deferral",
            components=[CHECK],
            until=self._hours.local(job.end_ms).date(),
        )

    def _bookings(self) -> Iterator[OpportunityEvent]:
        """Yield the foreman's bookings."""
        for job in self._booked:
            start = from_ms(job.start_ms)
            yield OpportunityEvent(
                vehicle_id=job.vehicle_id,
                at=self._days_ago(5),
                by=FOREMAN,
                opportunity_id=job.number,
                start=start,
                end=from_ms(job.end_ms),
                booked=job.components,
                bay=job.bay,
            )

    def _readings(self) -> Iterator[Telemetry]:
        """Yield every vehicle's readings. One truck's tracker has had a glitch."""
        days = [*range(HISTORY_DAYS, _DAILY_READINGS, -7), *range(_DAILY_READINGS, -1, -1)]
        for vehicle_id in self._fleet.profiles:
            for days_ago in days:
                yield self._fleet.reading(vehicle_id, self._days_ago(days_ago))
        yield Telemetry(vehicle_id=GLITCHING_TRUCK, at=self._days_ago(1.25), meters={ODOMETER: 0})

    def _pad_readings(self) -> Iterator[Telemetry]:
        """Yield the fast-wearing truck's pad thickness at each check since new. One of them is mistyped."""
        now_ms = to_ms(self._start)
        checks = [check for check in self._rota.checks[FAST_WEARING_TRUCK] if 0 < check.end_ms <= now_ms]
        fitted_ms = max(check.end_ms for check in checks if "brake_pads" in check.components)
        since_new = [check for check in checks if check.end_ms > fitted_ms]
        for number, check in enumerate(since_new, start=1):
            true_mm = _PADS_NEW_MM - _PADS_WORN_MM * (check.end_ms - fitted_ms) / (now_ms - fitted_ms)
            noted_mm = round(2 * true_mm) / 2
            if number == _MISTYPED_PAD_READING:
                noted_mm /= 10
            reading = self._fleet.reading(FAST_WEARING_TRUCK, from_ms(check.start_ms))
            yield reading.model_copy(update={"gauges": {"pad_mm": noted_mm}, "by": check.mechanic})

    def _log_entry(self, job: Job) -> VisitUpdate:
        stood_ms = job.wanted_ms if job.is_breakdown else job.start_ms
        took = Took(
            unplanned=job.is_breakdown,
            book_hours=job.book_hours,
            labour_hours=job.labour_hours if job.mechanic else None,
            off_road_hours=round((job.end_ms - stood_ms) / HOUR_MS, 2),
            waited_hours=round((job.start_ms - stood_ms) / HOUR_MS, 2),
        )
        return VisitUpdate(
            workshop=WORKSHOP,
            vehicle_id=job.vehicle_id,
            visit_id=job.number,
            revision=1,
            computed_at=from_ms(job.end_ms),
            status="done",
            start=from_ms(job.start_ms),
            end=from_ms(job.end_ms),
            bay=job.bay,
            garage=job.garage,
            components=job.components,
            descriptions=job.descriptions,
            reason="It is done.",
            promised=self._promised(job),
            moved_by=job.moved_by,
            took=took,
        )

    def _promised(self, job: Job) -> datetime | None:
        """Return the start that a job was first promised. A breakdown has none."""
        if job.is_breakdown:
            return None
        if job.slipped_from:
            opens_ms, _ = self._hours.spans(job.slipped_from)[0]
            return from_ms(opens_ms)
        return from_ms(job.start_ms)

    def _days_ago(self, days: float) -> datetime:
        return self._start - timedelta(days=days)
