"""Whether a new plan is news."""

from pitplan.fleet.schedule import Appointment, Schedule
from pitplan.messages.values import DAY_MS

NEAR_DAYS = 60
LEAST_DRIFT_MS = DAY_MS
NEAR_DRIFT, FAR_DRIFT = 0.1, 0.2  # of the time left to go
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
        return _work(first) != _work(again) or _drifted(now, max(now, again.start), now, NEAR_DRIFT)
    if exact:
        return abs(old.savings - new.savings) >= 0.01 or any(
            max(abs(was.start - visit.start), abs(was.end - visit.end)) > ROUNDING_MS
            for was, visit in zip(old.visits, new.visits, strict=True)
        )
    near = max(len(near_visits(old, now)), len(near_visits(new, now)))
    for was, visit in zip(old.visits[:near], new.visits[:near], strict=False):
        if _work(was) != _work(visit) or _drifted(was.start, visit.start, now, NEAR_DRIFT):
            return True
    # Far visits regroup freely, so there it is the due dates that count.
    due_was, due = _first_due(old), _first_due(new)
    far = now + NEAR_DAYS * DAY_MS
    if any(due[name] <= far for name in due.keys() - due_was.keys()):
        return True
    if any(due_was[name] <= far for name in due_was.keys() - due.keys()):
        return True
    return any(
        due_was[name] > far and _drifted(due_was[name], due[name], now, FAR_DRIFT)
        for name in due.keys() & due_was.keys()
    )


def _work(visit: Appointment) -> tuple[str | None, list[str]]:
    return visit.window, visit.components


def _drifted(was: int, date: int, now: int, share: float) -> bool:
    return abs(date - was) > max(LEAST_DRIFT_MS, share * (was - now))


def _first_due(schedule: Schedule) -> dict[str, int]:
    return {
        job.component: job.due
        for visit in reversed(schedule.visits)
        for job in visit.jobs
        if job.due is not None
    }
