"""A visit within the notice stays, even if it would now be cheaper to do its tasks later."""

from pitplan.vehicle.bidding.opening import booking_of, is_off_site
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.news import NEAR_DAYS
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.workshop.mail import Slot


def with_promise_kept(
    assessment: Assessment, near: list[DatedVisit], promised: DatedVisit, slot: Slot
) -> list[DatedVisit]:
    """`near` has dropped a visit that was promised. Give it back those of its tasks that can be done then."""
    limits, names = Limits(assessment), []
    included = {
        name for each in near for name in {*assessment.links.renewed_by(each.components)} - {*each.components}
    }
    for name in promised.components:
        if _is_let_off(assessment, name, slot):
            continue
        n = next((n for n, each in enumerate(near) if name in each.components), None)
        if n is None and (name in included or limits.earliest_ms([name]) > slot.start_ms):
            continue
        if n is not None and (
            not limits.earliest_ms([name]) <= slot.start_ms <= limits.latest_ms([name])
            or booking_of(assessment, near[n])
            or is_off_site(assessment, near[n])
        ):
            continue
        names.append(name)
        if n is not None:
            rest = near[n].with_tasks([each for each in near[n].components if each != name])
            near = [*near[:n], rest, *near[n + 1 :]]
    return [
        each for each in [*near, promised.with_tasks(names)._replace(start_ms=slot.start_ms)] if each.tasks
    ]


def _is_let_off(assessment: Assessment, name: str, slot: Slot) -> bool:
    """Whether someone has looked at the part, and found that it need not keep its promised day."""
    wear, deferral = assessment.wear[name], assessment.told.components[name].deferral
    if deferral and (deferral.until_ms or 0) > slot.end_ms:
        return True
    return bool(wear.condition and wear.condition.trusted) and wear.due_in_days > NEAR_DAYS
