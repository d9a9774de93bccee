"""Whether a new plan is news."""

from pitplan.fleet.schedule import Appointment, Schedule
from pitplan.messages.values import DAY_MS

NEAR_DAYS = 60
# A date may drift by this many days, or this share of the time left. Being told too early is the lesser
# harm, and the wider margin keeps a date from swinging with each weekend.
EARLIER, LATER = (1, 0.1), (3, 0.2)
FAR = 2  # times wider, for due dates after the next visit's
ROUNDING_MS = 60_000


def near_visits(schedule: Schedule | None, now: int) -> list[Appointment]:
    """Those that a workshop is arranging: the next one, and any others within `NEAR_DAYS`."""
    visits = schedule.visits if schedule else ()
    return [visit for n, visit in enumerate(visits) if n == 0 or visit.start <= now + NEAR_DAYS * DAY_MS]


def is_news(old: Schedule, new: Schedule, exact: bool) -> bool:
    """`exact` is for a change that someone made: they expect to see any effect that it has."""
    now = new.computed_at
    if old.notices != new.notices or bool(old.visits) != bool(new.visits):
        return True
    if not old.visits:
        return False
    if exact and [_work(visit) for visit in old.visits] != [_work(visit) for visit in new.visits]:
        return True
    if old.visits[0].start <= now:
        # Until that visit is recorded, it is planned for "now" and every later date slides with it.
        first, again = old.visits[0], new.visits[0]
        return _work(first) != _work(again) or _drifted(now, max(now, again.start), now)
    if exact:
        return abs(old.savings - new.savings) >= 0.01 or any(
            max(abs(was.start - visit.start), abs(was.end - visit.end)) > ROUNDING_MS
            for was, visit in zip(old.visits, new.visits, strict=True)
        )
    return _has_drifted(old, new)


def _has_drifted(old: Schedule, new: Schedule) -> bool:
    now, due_was, due = new.computed_at, _first_due(old), _first_due(new)
    far = now + NEAR_DAYS * DAY_MS

    def moved(name: str, width: int = 1) -> bool:
        if name in due and name in due_was:
            return _drifted(due_was[name], due[name], now, width)
        return (due | due_was).get(name, far) < far

    for was, visit in zip(old.visits, new.visits, strict=False):
        if min(was.start, visit.start) > far:
            break
        if _work(was) != _work(visit):
            # A regrouping of tasks whose own dates have not moved is a near tie, and would swing back.
            if any(map(moved, {*was.components, *visit.components})):
                return True
            break
        if _drifted(was.start, visit.start, now):
            return True
    # Far visits regroup freely, so there it is the due dates that count.
    distant = [name for name in due | due_was if due_was.get(name, far) >= far or name not in due]
    return any(moved(name, 1 if name in old.visits[0].components else FAR) for name in distant)


def _work(visit: Appointment) -> tuple[str | None, list[str]]:
    return visit.window, visit.components


def _drifted(was: int, date: int, now: int, width: int = 1) -> bool:
    days, share = LATER if date > was else EARLIER
    return abs(date - was) > width * max(days * DAY_MS, share * (was - now))


def _first_due(schedule: Schedule) -> dict[str, int]:
    return {
        job.component: job.due
        for visit in reversed(schedule.visits)
        for job in visit.jobs
        if job.due is not None
    }
