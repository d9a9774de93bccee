"""A vehicle's needs that are still to be placed. Placing one opens its task's next time, if that is near."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from pitplan.exchange.model import LAST_MS
from pitplan.exchange.needs import Need, Needs, Task, worth_repeating_ms
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.visit import Visit, in_order, start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context


class OpenNeed(NamedTuple):
    """One task to be placed."""

    number: int  # its index among the vehicle's needs
    need: Need
    first_day: int  # of its costs
    told: Visit | None  # the visit in which people know it to be

    @property
    def task(self) -> Task:
        return self.need.task


Bundle = tuple[OpenNeed, ...]  # needs that are placed together


class OpenNeeds:
    """Follows one vehicle's needs as its visits are put down, one after another."""

    def __init__(self, context: Context, needs: Needs, fixed: list[Visit], told: Iterable[Visit]) -> None:
        self._context = context
        self._hours = context.hours
        self._needs = needs
        self._bookings = [visit for visit in fixed if visit.booking and not visit.report]
        self._booked = {visit.booking for visit in self._bookings}
        self._times_placed: Counter[str] = Counter()
        self._told: dict[str, list[Visit]] = defaultdict(list)
        for visit in in_order(told):
            for name in visit.joined if visit.is_pinned else visit.components:
                self._told[name].append(visit)

        self.open = [
            self._opened(number, need, needs.first_day)
            for number, need in enumerate(needs.needs)
            if need.follows is None and need.booking not in self._booked
        ]
        for visit in in_order(fixed):
            self._go_past_fixed(visit)
        self.open = [found for found in self.open if self._is_for_the_calendar(found)]

    def _opened(self, number: int, need: Need, first_day: int) -> OpenNeed:
        name = need.task.component
        told = self._told[name][self._times_placed[name] :]
        return OpenNeed(number, need, first_day, told[0] if told else None)

    def _is_for_the_calendar(self, found: OpenNeed) -> bool:
        """Say whether to place a need now: it is near, is promised, or cannot wait past the calendar."""
        if found.need.costs or (found.told and self._context.is_promised(found.told)):
            return True
        if found.need.wanted_ms < self._context.ends_ms:  # Its vehicle's clock is behind, so it has no costs.
            return True
        return found.need.wanted_ms < LAST_MS and not can_wait(self._context, found.task)

    def _go_past_fixed(self, visit: Visit) -> None:
        """Close the needs that an immovable visit already covers."""
        renewed = {name for task in visit.tasks for name in (task.component, *task.includes)}
        done = []
        if visit.booking in self._booked:
            needs = enumerate(self._needs.needs)
            done = [OpenNeed(n, need, 0, None) for n, need in needs if need.booking == visit.booking]
            renewed = set(visit.joined)
        done += [found for found in self.open if found.task.component in renewed]
        self._close(done, visit)

    def close(self, done: Sequence[OpenNeed], visit: Visit) -> bool:
        """Close the needs that a new visit does. Return whether that opens any that follow them."""
        self._times_placed.update(found.task.component for found in done)
        return self._close(done, visit)

    def _close(self, done: Sequence[OpenNeed], visit: Visit) -> bool:
        numbers = {found.number for found in done}
        self.open = [found for found in self.open if found.number not in numbers]
        if not visit.slot:
            return False
        repeats = [self._repeat(number, visit) for found in done for number in self._followers(found)]
        repeats = [
            repeat for repeat in repeats if self._is_near(repeat) and not self._is_booked(repeat, visit)
        ]
        self.open += repeats
        return bool(repeats)

    def _followers(self, done: OpenNeed) -> list[int]:
        """Return the indices of the needs that are the next occurrence of `done`.

        If none is listed and its dates count from the visit before, the same need is used again.
        """
        needs = self._needs.needs
        followers = [number for number, need in enumerate(needs) if need.follows == done.number]
        if not followers and needs[done.number].follows_ms:
            followers = [done.number]
        return [number for number in followers if needs[number].booking not in self._booked]

    def _is_booked(self, repeat: OpenNeed, before: Visit) -> bool:
        """Say whether a booking between a visit and a repeat's limit does its task already."""
        for booking in self._bookings:
            is_in_between = start_of(before) < start_of(booking) and not repeat.task.is_late_at(
                start_of(booking)
            )
            if is_in_between and repeat.task.component in booking.components:
                return True
        return False

    def _is_near(self, repeat: OpenNeed) -> bool:
        is_wanted_soon = repeat.need.wanted_ms < self._context.ends_ms
        is_too_soon = repeat.task.earliest_ms >= self._context.ends_ms
        return not is_too_soon and (is_wanted_soon or not can_wait(self._context, repeat.task))

    def _repeat(self, number: int, before: Visit) -> OpenNeed:
        """Return a task's next occurrence, with its dates counted from the visit `before`."""
        assert before.slot is not None
        need = self._needs.needs[number]
        done_ms = max(before.slot.start_ms, self._context.board.now_ms)
        shift_ms = self._shift_ms(need, done_ms)
        task = need.task
        latest_ms = None if task.latest_ms is None else task.latest_ms + shift_ms
        # Unless its interval is shorter than that, nothing is done twice in a day.
        next_day_ms = self._hours.begins_ms(self._hours.day_of(done_ms) + 1)
        again_ms = max(before.slot.end_ms, done_ms + 1, min(next_day_ms, latest_ms or LAST_MS))
        if need.follows_ms:  # A fixed schedule may well have two dates close together.
            again_ms = max(again_ms, worth_repeating_ms(done_ms, latest_ms or LAST_MS))
        earliest_ms = max(again_ms, task.earliest_ms + shift_ms if task.earliest_ms else 0)
        need = replace(
            need,
            task=replace(task, earliest_ms=earliest_ms, latest_ms=latest_ms),
            wanted_ms=need.wanted_ms + shift_ms,
        )
        repeat = self._opened(number, need, self._needs.first_day + round(shift_ms / DAY_MS))
        # The task before it has moved so near that no promise is worth doing the work twice.
        if repeat.told and start_of(repeat.told) < (done_ms + need.wanted_ms) / 2:
            return repeat._replace(told=None)
        return repeat

    def _shift_ms(self, need: Need, done_ms: int) -> int:
        """Return how far to move a repeat's dates, if the occurrence before it is done at `done_ms`."""
        if not need.follows_ms or need.moves_by == "month":
            return 0
        if need.moves_by is None:
            return done_ms - need.follows_ms
        assumed = self._hours.local(need.follows_ms).date()
        real = self._hours.local(done_ms).date()
        days = (real - assumed).days
        if need.moves_by == "week":
            days += assumed.weekday() - real.weekday()
        return days * DAY_MS


def can_wait(context: Context, task: Task) -> bool:
    """Say whether a task's limit can still be kept after the calendar's last day."""
    if task.latest_ms is None:
        return True
    next_opening_ms = context.opening_after_ms(task)
    return next_opening_ms is not None and next_opening_ms <= task.latest_ms


def bundles_of(needs: Iterable[OpenNeed]) -> list[Bundle]:
    """Put each need in a bundle of its own, then merge the most alike until there are at most `MOST_BUNDLES`.

    Every set of bundles is priced, so each extra bundle doubles the table.
    """
    bundles: list[Bundle] = [(found,) for found in sorted(needs, key=_likeness)]
    while len(bundles) > tuning.MOST_BUNDLES:
        n = min(range(len(bundles) - 1), key=lambda n: _distance(bundles[n], bundles[n + 1]))
        bundles[n : n + 2] = [bundles[n] + bundles[n + 1]]
    return bundles


class _Likeness(NamedTuple):
    places: tuple[bool, tuple[str, ...]]
    day: int
    waits_for: tuple[int, tuple[str, ...]]
    demands: tuple[str, str]
    number: int


def _likeness(found: OpenNeed) -> _Likeness:
    """Order needs so that those which would go together anyway are neighbours."""
    task = found.task
    day = (start_of(found.told) if found.told else found.need.wanted_ms) // DAY_MS
    return _Likeness(
        places=task.places,
        day=day,
        waits_for=(task.earliest_ms, task.parts),
        demands=(task.bay or "", task.skill or ""),
        number=found.number,
    )


def _distance(first: Bundle, second: Bundle) -> tuple[bool, int, bool, bool, int]:
    """Return a sort key for merging two neighbouring bundles: lowest for the same day, bay and skill."""
    one = _likeness(first[0])
    other = _likeness(second[-1])
    work_ms = sum(found.task.work_ms for found in first + second)
    return (
        one.places != other.places,
        abs(other.day - one.day),
        one.waits_for != other.waits_for,
        one.demands != other.demands,
        work_ms,
    )
