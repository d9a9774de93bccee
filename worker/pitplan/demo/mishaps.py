"""The made-up fleet's one-off work: a year of defects and breakdowns, and a recall that is part done."""

from datetime import date
from random import Random
from typing import NamedTuple

from pitplan.demo.fleet import BROKEN_DOWN_VAN, FAST_WEARING_TRUCK, DemoFleet
from pitplan.demo.jobs import Job, last_open_day
from pitplan.demo.rota import Rota
from pitplan.messages.events import WorkRequest
from pitplan.messages.values import HOUR_MS, MINUTE_MS, from_ms


class _Mishap(NamedTuple):
    """One kind of one-off work."""

    request_id: str
    description: str
    hours: float
    price: float
    a_year: int  # how many vehicles have it
    garage: str | None = None

    def id_on(self, vehicle_id: str) -> str:
        """Return its request's id. Only the recall's is shared, as the work report counts that as one job."""
        return self.request_id if self is _RECALL else f"{self.request_id}-{vehicle_id}"


_MIRROR = _Mishap("mirror", "Cracked mirror", hours=0.5, price=85, a_year=9)
_NO_START = _Mishap("no-start", "Will not start", hours=1.5, price=310, a_year=8)
_DEFECTS = (
    _MIRROR,
    _Mishap("lamp", "Lamp out", hours=0.25, price=28, a_year=22),
    _Mishap("wipers", "Wipers smear", hours=0.25, price=42, a_year=14),
    _Mishap("door", "Door will not lock", hours=1, price=160, a_year=6),
)
_BREAKDOWNS = (
    _NO_START,
    _Mishap("puncture", "Puncture", hours=1, price=240, a_year=14),
    _Mishap("coolant", "Coolant leak", hours=2.5, price=420, a_year=9),
    _Mishap("alternator", "Not charging", hours=2, price=690, a_year=6),
    _Mishap("engine-lamp", "Engine in limp mode", hours=3, price=1150, a_year=5, garage="dealer"),
)
_RECALL = _Mishap("recall-steering", "Steering recall", hours=2, price=0, a_year=8, garage="dealer")

_DEFECT_DUE_DAYS = 14
_BREAKDOWN_HOURS = (8, 9, 10, 11)
_RECALLED_TRUCKS = [f"truck-{number}" for number in range(20, 20 + _RECALL.a_year)]
_RECALLS_DONE = 6
_RECALL_AGE_DAYS = 50
_RECALL_DUE_DAYS = 20  # near enough to be on the calendar, and far enough to clear any run of holidays
_RECALL_HOUR = 9


class Mishaps:
    """The work requests, and the jobs that dealt with them. Defects are added to the rota's own checks."""

    def __init__(self, fleet: DemoFleet, rota: Rota, now_ms: int) -> None:
        self._fleet = fleet
        self._hours = fleet.hours
        self._rota = rota
        self._now_ms = now_ms
        self._today = fleet.hours.day_of(now_ms)
        self._rng = Random("mishaps")
        self.requests: list[WorkRequest] = []
        self.jobs: list[Job] = []

        for defect in _DEFECTS:
            for vehicle_id in self._vehicles_with(defect):
                self._add_defect(vehicle_id, defect)
        for breakdown in _BREAKDOWNS:
            for vehicle_id in self._vehicles_with(breakdown):
                self._add_breakdown(vehicle_id, breakdown)
        self._add_recall()
        self._add_open_requests()

    def _vehicles_with(self, mishap: _Mishap) -> list[str]:
        """Choose the vehicles that have had a mishap. Those that have one now are left out."""
        others = [key for key in self._fleet.profiles if key not in (BROKEN_DOWN_VAN, FAST_WEARING_TRUCK)]
        if mishap.garage:
            others = [key for key in others if self._fleet.profiles[key] == "truck"]
        return self._rng.sample(others, mishap.a_year)

    def _add_defect(self, vehicle_id: str, defect: _Mishap) -> None:
        """Have a driver report a defect some days before a check, at which it is mended."""
        check = self._rng.choice(self._rota.checks[vehicle_id][1:-1])
        _add_to(check, defect)
        day = last_open_day(self._hours, check.day - self._rng.randint(1, 9))
        self._request(vehicle_id, defect, self._at(day, 7), due_in_days=_DEFECT_DUE_DAYS)

    def _add_breakdown(self, vehicle_id: str, breakdown: _Mishap) -> None:
        day = self._free_day(vehicle_id, days_ago=self._rng.randint(3, 360))
        hour = self._rng.choice(_BREAKDOWN_HOURS)
        job = Job(vehicle_id, day, from_hour=hour, garage=breakdown.garage, is_breakdown=True)
        _add_to(job, breakdown)
        self.jobs.append(job)
        self._request(vehicle_id, breakdown, self._at(day, hour), off_road=True)

    def _add_recall(self) -> None:
        """Recall some trucks. The dealer has seen to one a week, and the last few are still to go."""
        announced_ms = self._at(last_open_day(self._hours, self._today - _RECALL_AGE_DAYS), _RECALL_HOUR)
        due = date.fromordinal(self._today + _RECALL_DUE_DAYS)
        for vehicle_id in _RECALLED_TRUCKS:
            self._request(vehicle_id, _RECALL, announced_ms, due=due)
        for weeks_ago, vehicle_id in enumerate(_RECALLED_TRUCKS[:_RECALLS_DONE]):
            day = self._free_day(vehicle_id, days_ago=2 + 7 * weeks_ago)
            job = Job(vehicle_id, day, from_hour=_RECALL_HOUR, garage=_RECALL.garage)
            _add_to(job, _RECALL)
            self.jobs.append(job)

    def _add_open_requests(self) -> None:
        """Report a cracked mirror yesterday, and a breakdown in the depot's last few minutes of work."""
        yesterday = last_open_day(self._hours, self._today - 1)
        self._request(FAST_WEARING_TRUCK, _MIRROR, self._at(yesterday, 7))
        spans = [*self._hours.spans(yesterday), *self._hours.spans(self._today)]
        last_open_ms = max(min(end, self._now_ms) for start, end in spans if start <= self._now_ms)
        broken_ms = last_open_ms - 10 * MINUTE_MS
        self._request(BROKEN_DOWN_VAN, _NO_START, broken_ms, off_road=True)

        # Its repair is a job too, so that the bookings leave room for it.
        day = self._hours.day_of(broken_ms)
        hour = (last_open_ms - self._hours.begins_ms(day)) / HOUR_MS
        repair = Job(BROKEN_DOWN_VAN, day, from_hour=hour, is_breakdown=True)
        _add_to(repair, _NO_START)
        self.jobs.append(repair)

    def _free_day(self, vehicle_id: str, days_ago: int) -> int:
        """Return an open day, about so long ago, on which the vehicle has no other visit."""
        jobs = [*self._rota.checks[vehicle_id], *self._rota.tests, *self.jobs]
        taken = {job.day for job in jobs if job.vehicle_id == vehicle_id}
        day = last_open_day(self._hours, self._today - days_ago)
        while day in taken:
            day = last_open_day(self._hours, day - 1)
        return day

    def _at(self, day: int, hour: int) -> int:
        return self._hours.begins_ms(day) + hour * HOUR_MS

    def _request(self, vehicle_id: str, mishap: _Mishap, at_ms: int, **urgency: object) -> None:
        fields = {
            "vehicle_id": vehicle_id,
            "at": from_ms(at_ms),
            "request_id": mishap.id_on(vehicle_id),
            "description": mishap.description,
            "duration_hours": mishap.hours,
            "cost": mishap.price,
            "where": [mishap.garage] if mishap.garage else None,
        }
        self.requests.append(WorkRequest.model_validate(fields | urgency))


def _add_to(job: Job, mishap: _Mishap) -> None:
    request_id = mishap.id_on(job.vehicle_id)
    job.add(request_id, mishap.hours, mishap.price)
    job.descriptions[request_id] = mishap.description
