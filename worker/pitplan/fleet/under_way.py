"""The visit that the vehicle is in now, which replanning leaves alone (the paper's section 4.2)."""

from pitplan.fleet.condition import Condition
from pitplan.fleet.schedule import Appointment, Job, Schedule
from pitplan.messages.values import DAY_MS

RECORD_WAIT_MS = 7 * DAY_MS  # in a long stop, after which a job with no record is taken as not done


def visit_under_way(condition: Condition, standing: Schedule | None) -> Appointment | None:
    """A booking that has begun, or a visit announced ahead. Jobs leave it as they are recorded."""
    now, visits = condition.now, standing.visits if standing else ()
    for window in condition.windows:
        if window.start <= now < window.end:
            begun = [
                visit
                for visit in visits
                if visit.window == window.id and visit.ahead and window.start <= visit.start <= now
            ]
            visit = begun[-1] if begun else Appointment(window.start, window.start, window.id, 0.0, (), True)
            jobs = {name: Job(name, None, 0.0) for name in window.booked} | {
                job.component: job for job in visit.jobs
            }
            found = _still_to_do(
                condition, visit._replace(jobs=tuple(sorted(jobs.values()))), visit.start - DAY_MS
            )
            if found and now < found.end + RECORD_WAIT_MS:
                return found
    for visit in visits:
        if visit.window is None and visit.ahead and visit.start <= now < visit.end and standing:
            return _still_to_do(condition, visit, min(standing.computed_at, visit.start - DAY_MS))
    return None


def _still_to_do(condition: Condition, visit: Appointment, since: int) -> Appointment | None:
    def waiting(job: Job) -> bool:
        wear = condition.wear.get(job.component)
        return wear is not None and (wear.renewal is None or wear.renewal.at < since)

    jobs = tuple(filter(waiting, visit.jobs))
    work = sum(condition.wear[name].part.duration for name in visit.components if name in condition.wear)
    return visit._replace(jobs=jobs, end=max(visit.end, visit.start + round(work * DAY_MS))) if jobs else None
