"""A small seeded model of a depot that services its fleet about on time.

Every vehicle comes in for a regular safety check, and other work is done at the last check before it is due.
The model starts from an even rota of coming checks and works backwards. So the fleet is in the same good
order on whatever day the demo starts.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from random import Random

from pitplan.demo.fleet import FAST_WEARING_TRUCK, OVERDUE_TRUCK, VEHICLES_BY_PROFILE, DemoFleet
from pitplan.demo.jobs import Job, last_open_day, next_open_day
from pitplan.messages.plans import MovedBy

HISTORY_DAYS = 400
CHECK = "safety_check"

_MOST_CHECKS_A_DAY = 3
_MOST_HOURS_A_VISIT = 5.5
_MOST_HOURS_A_DAY = 10
_SHARE_OF_LIFE_USED = 0.93  # at the most, which leaves a margin before each limit
_SHARE_OF_GAUGED_LIFE_USED = 0.75  # Wear that nobody has measured is less certain.
_DAYS_IN_HAND = 2  # between the coming check and its limit, so that pitplan has some choice
_VANS_ARE_BACK_HOUR = 14
_MOST_HOURS_AFTER_A_ROUND = 2
_TEST_HOUR = 9
_FIRST_TEST_DUE_DAYS = 16
_OVERDUE_DAYS = 3
_FAST_PADS_AGE_DAYS = 240

_SLIP_CHANCE = 0.06
_SLIP_DAYS = (1, 7)
_SLIP_CAUSES: tuple[MovedBy, ...] = ("missed", "missed", "person", "person", "breakdown")


class Rota:
    """The fleet's planned work, from over a year ago to each vehicle's next check."""

    def __init__(self, fleet: DemoFleet, today: int) -> None:
        self._fleet = fleet
        self._hours = fleet.hours
        self._today = today
        self._rng = Random("rota")
        self._checks_by_day = Counter[int]()
        self._hours_by_day = defaultdict[int, float](float)
        self.checks: dict[str, list[Job]] = {}  # by vehicle, the oldest first
        self.tests: list[Job] = []
        # By vehicle and component: the day of the last renewal before the history begins.
        self.old_renewals: dict[tuple[str, str], int] = {}

        for vehicle_id, day in self._next_checks():
            self.checks[vehicle_id] = self._checks_up_to(vehicle_id, day)
        for vehicle_id in self.checks:
            self._add_other_work(vehicle_id)
        self._let_vans_finish_their_rounds()

    def _next_checks(self) -> Iterator[tuple[str, int]]:
        """Yield each vehicle with the day of its next check. Those are spread evenly over the open days."""
        for profile in VEHICLES_BY_PROFILE:
            vehicle_ids = [key for key, its_profile in self._fleet.profiles.items() if its_profile == profile]
            self._rng.shuffle(vehicle_ids)
            cycle = range(self._today, self._today + self._cycle_days(vehicle_ids[0]) - _DAYS_IN_HAND)
            days = [day for day in cycle if self._hours.spans(day)]
            for number, vehicle_id in enumerate(vehicle_ids):
                yield vehicle_id, days[number * len(days) // len(vehicle_ids)]

    def _cycle_days(self, vehicle_id: str) -> int:
        return round(self._fleet.intervals(vehicle_id)[CHECK])

    def _checks_up_to(self, vehicle_id: str, next_day: int) -> list[Job]:
        """Return a vehicle's checks, the oldest first. The last is the coming one."""
        cycle_days = self._cycle_days(vehicle_id)
        checks = [self._check(vehicle_id, next_day)]
        if vehicle_id == OVERDUE_TRUCK:
            day = last_open_day(self._hours, self._today - cycle_days - _OVERDUE_DAYS)
            checks = [self._check(vehicle_id, day)]

        while checks[-1].day > self._today - HISTORY_DAYS:
            later = checks[-1]
            if later.day >= self._today:
                day = self._day_of_last_check(later.day - cycle_days + _DAYS_IN_HAND)
            elif self._rng.random() < _SLIP_CHANCE:
                day = last_open_day(self._hours, later.day - cycle_days - self._rng.randint(*_SLIP_DAYS))
                later.slipped_from = last_open_day(self._hours, day + cycle_days - 1)
                later.moved_by = self._rng.choice(_SLIP_CAUSES)
            else:
                day = self._day_with_room(later.day - cycle_days + 1)
            checks.append(self._check(vehicle_id, day))
        return checks[::-1]

    def _day_of_last_check(self, from_day: int) -> int:
        """Return a day with room from this one on. If that is still to come, return a quiet recent day."""
        day = self._day_with_room(from_day)
        if day < self._today:
            return day
        recent = [last_open_day(self._hours, self._today - days_ago) for days_ago in range(1, 15)]
        return min(recent, key=self._checks_by_day.__getitem__)

    def _day_with_room(self, from_day: int) -> int:
        """Return the first of the next few open days that has room for a check, or else the quietest."""
        days = [next_open_day(self._hours, from_day + ahead) for ahead in range(4)]
        for day in days:
            if self._checks_by_day[day] < _MOST_CHECKS_A_DAY:
                return day
        return min(days, key=self._checks_by_day.__getitem__)

    def _check(self, vehicle_id: str, day: int) -> Job:
        self._checks_by_day[day] += 1
        job = Job(vehicle_id, day)
        self._add_task(job, CHECK)
        return job

    def _add_task(self, job: Job, name: str) -> None:
        component = self._fleet.component(job.vehicle_id, name)
        job.add(name, component.duration_hours, component.preventive_cost)
        if not job.garage:
            self._hours_by_day[job.day] += component.duration_hours

    def _add_other_work(self, vehicle_id: str) -> None:
        """Give each of a vehicle's other components a random age, and the renewals that led to it."""
        last_check = self.checks[vehicle_id][-1].day
        check_after_that = max(last_check, self._today) + self._cycle_days(vehicle_id)
        for name, interval in self._fleet.intervals(vehicle_id).items():
            if name == CHECK:
                continue
            component = self._fleet.component(vehicle_id, name)
            if component.where:
                self._add_tests(vehicle_id, name, component.where[0], round(interval))
                continue
            share = _SHARE_OF_GAUGED_LIFE_USED if component.gauge else _SHARE_OF_LIFE_USED
            life_days = round(interval * share)
            renewed = self._rng.randint(check_after_that - life_days, last_check)
            if (vehicle_id, name) == (FAST_WEARING_TRUCK, "brake_pads"):
                renewed = self._today - _FAST_PADS_AGE_DAYS
            self._add_renewals(vehicle_id, name, renewed, life_days)

    def _add_renewals(self, vehicle_id: str, name: str, from_day: int, life_days: int) -> None:
        """Renew a component at the first check from a day on, and so on backwards, a life at a time."""
        checks = self.checks[vehicle_id]
        component = self._fleet.component(vehicle_id, name)
        while checks and from_day >= self.checks[vehicle_id][0].day:
            in_time = [check for check in checks if check.day >= from_day]
            candidates = list(in_time)
            if not component.every:  # With no limit to keep, an earlier check will do if those are full.
                candidates += [check for check in reversed(checks) if check.day < from_day]
            with_room = (check for check in candidates if self._has_room(check, component.duration_hours))
            chosen = next(with_room, in_time[0])
            self._add_task(chosen, name)
            checks = checks[: checks.index(chosen)]
            from_day = chosen.day - life_days
        self.old_renewals[vehicle_id, name] = next_open_day(self._hours, from_day)

    def _has_room(self, check: Job, hours: float) -> bool:
        fits_the_visit = check.book_hours + hours <= _MOST_HOURS_A_VISIT
        return fits_the_visit and self._hours_by_day[check.day] + hours <= _MOST_HOURS_A_DAY

    def _add_tests(self, vehicle_id: str, name: str, garage: str, interval_days: int) -> None:
        """Add a vehicle's yearly trips to the test station, each a week or two before it was due."""
        due = self._today + self._rng.randrange(_FIRST_TEST_DUE_DAYS, interval_days - 7)
        day = next_open_day(self._hours, due - interval_days)
        while day > self._today - HISTORY_DAYS:
            while any(check.day == day for check in self.checks[vehicle_id]):
                day = next_open_day(self._hours, day + 1)
            job = Job(vehicle_id, day, from_hour=_TEST_HOUR, garage=garage)
            self._add_task(job, name)
            self.tests.append(job)
            day = next_open_day(self._hours, day - interval_days + self._rng.randint(5, 12))
        self.old_renewals[vehicle_id, name] = day

    def _let_vans_finish_their_rounds(self) -> None:
        """Put the vans' short visits in the afternoon, when they stand idle anyway."""
        for vehicle_id, checks in self.checks.items():
            for check in checks:
                if (
                    self._fleet.profiles[vehicle_id] == "van"
                    and check.book_hours <= _MOST_HOURS_AFTER_A_ROUND
                ):
                    check.from_hour = _VANS_ARE_BACK_HOUR
