"""What a stop outside the workshop may take. The engine knows no places, so its visits are mended here."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from pitplan.vehicle.history.facts import DatedOpportunity
from pitplan.vehicle.planning.dated import DatedVisit, VehicleWarning
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import stay_of


def with_stops_respected(
    assessment: Assessment, visits: Sequence[DatedVisit], from_ms: int
) -> list[DatedVisit]:
    """Give the tasks that their stop may not take a visit of their own, just before it if there is time."""
    respected = []
    for visit in visits:
        stop = assessment.offered.get(visit.opportunity or "")
        if stop is None:
            respected.append(visit)
            continue
        allowed = [name for name in visit.components if may_take(assessment, stop, name)]
        others = [name for name in visit.components if name not in allowed]
        in_the_stop = _with_only(assessment, visit, allowed, visit.start_ms)._replace(
            garage=assessment.garage_called(stop.garage), booked=assessment.is_booked(stop, allowed)
        )
        before_ms = visit.start_ms - assessment.work_ms(others)
        start_ms = before_ms if before_ms >= from_ms else in_the_stop.end_ms
        apart = _with_only(assessment, visit, others, start_ms)._replace(opportunity=None, savings=0.0)
        both = [part for part in (apart, in_the_stop) if part.tasks]
        respected += sorted(both, key=lambda part: part.start_ms)
    return respected


def may_take(assessment: Assessment, stop: DatedOpportunity, name: str) -> bool:
    """Say whether a stop may take a task. Outside, a booking takes only its own work."""
    if not stop.is_outside or assessment.is_booked(stop, [name]):
        return True
    return not (stop.booked or assessment.where(name))


def _with_only(assessment: Assessment, visit: DatedVisit, names: list[str], start_ms: int) -> DatedVisit:
    if names == visit.components and start_ms == visit.start_ms:
        return visit
    tasks = tuple(task for task in visit.tasks if task.component in names)
    return visit._replace(tasks=tasks, start_ms=start_ms, end_ms=start_ms + assessment.work_ms(names))


def unknown_garage_warnings(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of each garage that a booking, a status or a work request names, and that its workshop lacks."""
    known = list(assessment.workshop.garage_specs) if assessment.workshop else []
    named = {stop.garage for stop in assessment.opportunities if stop.end_ms > assessment.now_ms}
    report = stay_of(assessment.history, assessment.records, assessment.now_ms).report
    named.add(report.garage if report else None)
    for component in assessment.histories.components.values():
        if component.request:
            named.update(place for place in component.request.where if place != assessment.workshop_name)

    for name in sorted(filter(None, named)):
        if assessment.garage_called(name) not in known:
            message = (
                f"The vehicle's workshop has no garage {name!r}. It is kept, and counts once there is one."
            )
            for nearest in get_close_matches(name, known, n=1):
                message += f" Did you mean {nearest!r}?"
            yield VehicleWarning("unknown-garage", name, message)
