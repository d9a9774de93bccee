"""What each day would cost one visit, with each set of its tasks."""

from collections.abc import Iterator
from functools import cached_property
from math import erfc, expm1, inf, log, sqrt

from pitplan.exchange.model import LAST_MS, Offer, Request, Slot, Task, Visit, latest_of
from pitplan.exchange.spans import without
from pitplan.messages.values import DAY_MS, HOUR_MS, MINUTE_MS
from pitplan.workshop.floor import tuning
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.fit import Window
from pitplan.workshop.floor.job import Job, job_of
from pitplan.workshop.floor.lessons import GUESSED_NO_SHOWS, Outlook
from pitplan.workshop.floor.rules import held_back
from pitplan.workshop.placing.choice import Choice, Rank
from pitplan.workshop.placing.room import Room

START_GRID_MS = 5 * MINUTE_MS
STATUTORY = 10  # times worse to pass


def on_the_grid(at_ms: int) -> int:
    return -(-at_ms // START_GRID_MS) * START_GRID_MS


def cost_on(request: Request, task: Task, day: int) -> float:
    """In the request's unit. Beyond the days that the vehicle priced, it goes on rising."""
    costs, n = task.costs or (0,), max(0, day - request.first_day)
    if n < len(costs):
        return costs[n] / 100
    return (costs[-1] + (n + 1 - len(costs)) * max(1, costs[-1] - costs[-2:][0])) / 100


def _left_out(request: Request, task: Task, day: int) -> float:
    return max(task.elsewhere / 100, cost_on(request, task, day) + tuning.LEFT_OUT)


def to_the_vehicle(
    request: Request, kept: tuple[str, ...], book_ms: int, day: int, offer: Offer | None
) -> float:
    """What the visit costs it on that day, with those of its tasks, in money."""
    cost = sum(
        (cost_on if task.component in kept else _left_out)(request, task, day) for task in request.tasks
    )
    return request.unit * cost - (offer.setup_saved + request.downtime * book_ms / HOUR_MS if offer else 0.0)


class Prices:
    """For one visit, against the slot that people have been told of. The calendar reaches to `last_day`."""

    def __init__(self, visit: Visit, board: Board, outlook: Outlook, last_day: int, room: Room) -> None:
        self.visit, self._request, self._hours, self._outlook = visit, visit.request, board.hours, outlook
        self._now_ms, self._today, self._last_day = board.now_ms, board.today, last_day
        self._room = room
        self._jobs: dict[tuple[str, ...], Job] = {}
        self._priced: dict[tuple[object, ...], Choice] = {}
        self._days: dict[int, list[Choice]] = {}
        hours, told = board.hours, visit.slot
        self._told_day = hours.day_of(told.start_ms) if told else None
        self._wanted_day = hours.day_of(visit.request.wanted_ms)
        self._promised_in = (hours.promised_from_ms(told.start_ms) - board.now_ms) / DAY_MS if told else inf
        self.was_promised = self._promised_in <= 0 or bool(told and visit.status == "promised")
        self.is_promised = self.was_promised and not visit.request.stands_since_ms
        # The first day for which there is still full notice, at any of its hours.
        notice_day = board.today + hours.spec.notice_days
        begun = any(hours.promised_from_ms(a) <= board.now_ms for a, _ in hours.spans(notice_day)[:1])
        self._open_day = notice_day + begun
        self._is_left_over = not told and any(each.slot for each in board.of_vehicle[visit.vehicle_id])
        self.from_ms, report = self._soonest_ms(), visit.request.report
        self.goes_first = (report.until_ms or 0) >= board.now_ms if report else bool(visit.request.broken_ms)

    def _soonest_ms(self) -> int:
        visit, request, from_ms = self.visit, self._request, on_the_grid(self._now_ms)
        if request.stands_since_ms:
            return from_ms
        if self._hours.spec.mechanics:  # One that was to come sooner than that is on its way.
            from_ms = max(
                from_ms, min(visit.slot.start_ms if visit.slot else LAST_MS, from_ms + tuning.TRAVEL_MS)
            )
        return max(from_ms, on_the_grid(request.missed_ms + tuning.TRAVEL_MS))

    def job(self, components: tuple[str, ...]) -> Job:
        """A vehicle that waits needs a bay only for the work that is left."""
        if components not in self._jobs:
            job = job_of(self.visit, self._request.tasks_of(components), self._outlook.expected_ms)
            if (report := self._request.report) and report.worked:
                job = job.after(sum(self._hours.open_ms(*each) for each in report.worked), tuning.OVERRUN_MS)
            elif self.is_promised and (told := self.visit.slot) and told.book_ms == job.book_ms:
                job = job.within(told.work_ms)  # Or what is learned later could cost it its day.
            self._jobs[components] = job
        return self._jobs[components]

    def of(self, slot: Slot) -> Choice:
        """The choice that a slot stands for."""
        job, latest_ms = self.job(slot.components), latest_of(self._request.tasks_of(slot.components))
        offers = [each for each in self._request.offers if each.opportunity == slot.opportunity]
        late = latest_ms is not None and slot.start_ms > latest_ms
        return self._choice(
            job, self._hours.day_of(slot.start_ms), offers[0] if offers and not late else None, late
        )

    def rank(self, slot: Slot | None) -> Rank:
        if slot is None:
            day = max(self.days.stop, self._told_day or 0) + 1
            rank = self._choice(self.job(self._request.components), day, None, True).rank
            return rank._replace(cost=rank.cost + tuning.NO_SLOT * self._request.unit)
        rank, told = self.of(slot).rank, self.visit.slot
        if told and told.start_ms != slot.start_ms and self._hours.day_of(slot.start_ms) == self._told_day:
            return rank._replace(cost=rank.cost + tuning.MOVE * self._request.unit)
        return rank

    @cached_property
    def days(self) -> range:
        """A vehicle that is waiting is given a bay however long its wait is."""
        report, first = self._request.report, self._hours.day_of(self.from_ms)
        first = max(first, self._hours.day_of(report.until_ms)) if report and report.until_ms else first
        return range(first, max(self._last_day, self._told_day or 0, first + 7 * bool(report)) + 1)

    def below(self, worst: Rank, among: range | None = None) -> list[Choice]:
        """Its choices that rank better than that, from the best down. `among` are the days to look at."""
        days = (day for least, day in self._least if least < worst and day in (among or self.days))
        found = [choice for day in days for choice in self._choices_on(day) if choice.rank < worst]
        return sorted(found, key=lambda choice: (choice.rank, -choice.window.day))

    @cached_property
    def choices(self) -> list[Choice]:
        return self.below(Rank(inf))

    @cached_property
    def _least(self) -> list[tuple[Rank, int]]:
        """Each open day, with a rank that none of its choices can beat. Most then need no pricing."""
        request, found = self._request, []
        for day in filter(self._hours.spans, self.days):
            cost = request.unit * sum(cost_on(request, task, day) for task in request.tasks)
            cost = -inf if request.offers else cost + self._moving(day, None)
            found.append((Rank(promises=2 * (self.is_promised and day != self._told_day), cost=cost), day))
        return found

    def first_try(self) -> Choice | None:
        """The best choice on the day that it has, with no more work than it must add. It may push others out.

        For a vehicle that cannot run, that is the first day.
        """
        if self.goes_first and not self._told_day:
            return next(iter(self.choices), None)
        had = {*self.visit.slot.components} if self.visit.slot else set()
        same = self._choices_on(self._told_day) if self._told_day else ()
        return min(
            same, key=lambda each: (each.rank[:-1], had != {*each.job.components}, each.rank), default=None
        )

    def _choices_on(self, day: int) -> list[Choice]:
        if day not in self._days:
            self._days[day] = [*self._ways_on(day)]
        return self._days[day]

    def _ways_on(self, day: int) -> Iterator[Choice]:
        if not (spans := self._hours.spans(day)) or spans[-1][1] <= self.from_ms:
            return
        opens_ms, closes_ms = max(spans[0][0], self.from_ms), spans[-1][1]
        offers = [
            each for each in self._request.offers if each.start_ms < closes_ms and each.end_ms > opens_ms
        ]
        banned = {name for name, bans in self._bans.items() if not without([(opens_ms, closes_ms)], bans)}
        sets = [*self._sets, *[tuple(task.component for task in self.visit.tasks)] * (day == self._told_day)]
        # A task that cannot wait for the next day is not left out: there may be no room for it then.
        tomorrow_ms = self._hours.first_start(closes_ms, 0, 14) or LAST_MS if len(sets) > 1 else 0
        pressing = {
            t.component for t in self._request.tasks if (t.latest_ms or LAST_MS) < tomorrow_ms
        } - banned
        for names in dict.fromkeys(tuple(n for n in each if n not in banned) for each in sets):
            if names and (pressing | self._request.repairs).issubset(names):
                latest_ms = latest_of((job := self.job(names)).tasks)
                in_time, late = latest_ms is None or opens_ms <= latest_ms, (latest_ms or LAST_MS) < closes_ms
                yield from (self._choice(job, day, offer, False) for offer in (None, *offers) if in_time)
                if late or not in_time:  # It waits for no opportunity.
                    yield self._choice(job, day, None, True)

    @cached_property
    def _bans(self) -> dict[str, list[tuple[int, int]]]:
        tasks = self._request.tasks
        return {t.component: held_back(t, self._hours) for t in tasks if t.earliest_ms or t.parts}

    @cached_property
    def _sets(self) -> list[tuple[str, ...]]:
        """All its tasks, and then all but the ones that lose least by waiting."""
        tasks, day = self._request.tasks, max(self._today, self._wanted_day)
        spare = sorted(
            (task for task in tasks if not task.needed and task.work_ms),
            key=lambda task: (
                (_left_out(self._request, task, day) - cost_on(self._request, task, day)) / task.work_ms
            ),
        )
        runs = (spare[:n] for n in range(len(spare), 1, -max(1, len(spare) // 4)))
        lefts = [[], *([task] for task in spare[:3]), *runs]
        return [tuple(task.component for task in tasks if task not in left) for left in lefts]

    def _choice(self, job: Job, day: int, offer: Offer | None, late: bool) -> Choice:
        """Each is priced once, so that it keeps its price while the board changes."""
        if (key := (job.components, day, offer, late)) not in self._priced:
            self._priced[key] = self._ranked(job, day, offer, late)
        return self._priced[key]

    def _ranked(self, job: Job, day: int, offer: Offer | None, late: bool) -> Choice:
        told, latest_ms = self.visit.slot, latest_of(job.tasks)
        promises = 0
        if told and self.is_promised:
            dropped = any(task.component not in job.components for task in self.visit.tasks)
            promises = 2 * (day != self._told_day) + dropped
        cost = to_the_vehicle(self._request, job.components, job.book_ms, day, offer) + self._nights(job, day)
        cost += self._crowding_put_off(job, day)
        cost += self._moving(day, offer) + self._request.unit * tuning.PULL * abs(day - self._wanted_day)
        if self.goes_first:
            rank = Rank(standing=day - self._today, cost=cost)
        elif self._request.report:  # It may have to wait again tomorrow, so it takes no one's promised day.
            rank = Rank(cost=cost + self._request.unit * (day - self._today))
        elif late and not (self.visit.late_by_promise and self.is_promised and day == self._told_day):
            statutory = tuple(task for task in job.tasks if task.statutory)
            rank = Rank(0, self._days_late(statutory, day), self._days_late(job.tasks, day), promises, cost)
        else:
            rank = Rank(0, 0, 0, promises, cost + self._no_second_try(job, day))
        from_ms = max(self.from_ms, offer.start_ms if offer else 0)
        by_ms = inf if late or latest_ms is None else latest_ms
        return Choice(
            rank,
            job,
            Window(day, from_ms, by_ms, offer.end_ms if offer else inf),
            late,
            self.goes_first or (late and not self._request.report),
        )

    def _days_late(self, tasks: tuple[Task, ...], day: int) -> int:
        """A task that is held back past its limit is late only from the first day on which it can be done."""
        hours, days = self._hours, [0]
        for task in tasks:
            if task.latest_ms is not None and task.latest_ms < hours.midnight_ms(day + 1):
                free = without([(self._now_ms, LAST_MS)], self._bans.get(task.component, ()))
                is_held = free and free[0][0] > max(task.latest_ms, self._now_ms)
                since_ms = hours.first_start(free[0][0], 0) or LAST_MS if is_held else task.latest_ms
                over = day - max(self._today, hours.day_of(since_ms))
                days.append(over + tuning.PASSED_DAYS * (over > 0 or not is_held))
        # Or in a full workshop, late work would wait for ever so that other work could be on time.
        put_off = max(days) and self.visit.is_late and day > (self._told_day or day)
        return max(days) + 2 * tuning.PASSED_DAYS * bool(put_off)

    def _crowding_put_off(self, job: Job, day: int) -> float:
        """Work that is left out still has to be done: in the same crowded week, if its limit is that near."""
        request, room = self._request, self._room
        if len(job.tasks) == len(request.tasks):
            return 0.0
        left = [task for task in request.tasks if task.component not in job.components]
        more_ms = self.job(request.components).work_ms - job.work_ms
        if (latest_of((*left,)) or LAST_MS) < self._hours.midnight_ms(day + 7):
            return room.crowding_by(self.visit.id, day, job.work_ms + more_ms) - room.crowding_by(
                self.visit.id, day, job.work_ms
            )
        return room.hour_price * more_ms / HOUR_MS

    def _moving(self, day: int, offer: Offer | None) -> float:
        if day == self._told_day:
            return 0.0
        is_sprung = day < self._open_day and not offer and not self._request.stands_since_ms
        can_wait = self._told_day or self._wanted_day >= self._open_day or self._is_left_over
        if is_sprung and self._promised_in > 0 and can_wait:
            return self._request.unit * tuning.SHORT_NOTICE
        days = max(0.0, min(self._promised_in, day - self._open_day + 1) - 1)
        return self._request.unit * (tuning.MOVE + tuning.MOVE_A_DAY * days) if self._told_day else 0.0

    def _nights(self, job: Job, day: int) -> float:
        """The nights that it is sure to be left, and the chance of one more."""
        hours, spread = self._hours, self._outlook.spread
        if not job.work_ms or not (spread or job.work_ms > hours.longest_day_ms) or not hours.spans(day):
            return 0.0
        opens_ms = max(self.from_ms, hours.spans(day)[0][0])
        end_ms, nights = hours.end_of(opens_ms, job.work_ms) or (opens_ms, 0)
        cost = self._night_cost(nights, end_ms - opens_ms - job.work_ms) if nights else 0.0
        spare_ms = hours.room_ms(end_ms - 1, end_ms + DAY_MS)
        if spread and (later := hours.end_of(end_ms - 1, spare_ms + 1)) and later[1]:
            # Its hour is not known yet, so it is taken to have half of the time that the day could spare.
            chance = erfc((log(1 + spare_ms / 2 / job.work_ms) / spread + spread / 2) / sqrt(2)) / 2
            cost += chance * self._night_cost(later[1], later[0] - end_ms - spare_ms)
        return cost

    def may_run_into_the_night(self, slot: Slot) -> bool:
        """By overrunning its hours by twice their spread."""
        spare_ms = self._hours.room_ms(slot.end_ms - 1, slot.end_ms + DAY_MS) if self._outlook.spread else inf
        return spare_ms < slot.work_ms * expm1(2 * self._outlook.spread)

    def _night_cost(self, nights: int, shut_ms: int) -> float:
        return max(self._request.unit * tuning.NIGHT * nights, self._request.downtime * shut_ms / HOUR_MS)

    def _no_second_try(self, job: Job, day: int) -> float:
        """The chance that it slips from each open day until its limit has passed.

        Statutory work leaves room for that even where nothing has slipped so far.
        """
        worst = 0.0
        for task in job.tasks:
            chance = max(self._outlook.slips, GUESSED_NO_SHOWS * task.statutory)
            if (
                chance
                and task.latest_ms is not None
                and (last := self._hours.day_of(task.latest_ms)) < day + 14
            ):
                tries = self._hours.open_days(day + 1, last) - (
                    task.latest_ms < self._opens_ms(last) and last > day
                )
                # Bad days come in runs, so a second slip is likelier than the first.
                worst = max(worst, (STATUTORY if task.statutory else 1) * chance ** (1 + tries / 2))
        return self._request.unit * tuning.PASSED_LIMIT * worst

    def _opens_ms(self, day: int) -> int:
        return spans[0][0] if (spans := self._hours.spans(day)) else 0
