"""A visit within the notice stays, with its tasks, even if it would now be cheaper to do them later."""

from pitplan.vehicle.bidding.opening import booking_of, is_off_site
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.news import NEAR_DAYS
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.workshop.mail import Slot


def with_promise_kept(
    assessment: Assessment, near: list[DatedVisit], promised: DatedVisit, slot: Slot
) -> list[DatedVisit]:
    """The engine knows of no promises, so `near` may have dropped this visit, or split it in two.

    Give it back those of its tasks that can be done then.
    """
    limits = Limits(assessment)

    def suits(names: list[str]) -> bool:
        return limits.earliest_ms(names) <= slot.start_ms <= limits.latest_ms(names)

    same = next((each for each in near if each.id == promised.id), promised.with_tasks([]))
    if same.tasks and (_is_tied(assessment, same) or not suits(same.components)):
        return near  # It has to change its day.
    included = {
        name for each in near for name in {*assessment.links.renewed_by(each.components)} - {*each.components}
    }
    others, names = [each for each in near if each is not same], []
    for name in promised.components:
        if name in same.components or _is_let_off(assessment, name, slot):
            continue
        n = next((n for n, each in enumerate(others) if name in each.components), None)
        if n is None and (name in included or limits.earliest_ms([name]) > slot.start_ms):
            continue
        if n is not None and (not suits([name]) or _is_tied(assessment, others[n])):
            continue
        names.append(name)
        if n is not None:
            others[n] = others[n].with_tasks([each for each in others[n].components if each != name])
    if not names:
        return near
    kept = promised.with_tasks(assessment.links.listed(sorted([*same.components, *names])))
    return [*(each for each in others if each.tasks), kept._replace(start_ms=slot.start_ms)]


def _is_tied(assessment: Assessment, visit: DatedVisit) -> bool:
    return bool(booking_of(assessment, visit)) or is_off_site(assessment, visit)


def _is_let_off(assessment: Assessment, name: str, slot: Slot) -> bool:
    """Whether someone has looked at the part, and found that it need not keep its promised day."""
    wear, deferral = assessment.wear[name], assessment.told.components[name].deferral
    if deferral and (deferral.until_ms or 0) > slot.end_ms:
        return True
    return bool(wear.condition and wear.condition.trusted) and wear.due_in_days > NEAR_DAYS
