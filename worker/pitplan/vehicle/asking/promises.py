"""A promised visit stays, with its tasks, even if it would now be cheaper to do them at another time."""

from collections.abc import Sequence

from pitplan.vehicle.asking.opening import Walk, is_off_site
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.news import NEAR_DAYS
from pitplan.vehicle.wear.assessment import Assessment


def with_promises_kept(
    assessment: Assessment, walk: Walk, free: Sequence[DatedVisit], promised: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """The engine knows of no promises, so take their tasks back out of its `free` plan.

    A promised visit gains the tasks that the engine has put with its own, and loses those that have gone to a
    booking or to work off site. Those that would go to a repair are in both, until the workshop has said
    whether there is time. The rest of the free plan is left to be planned again after them.
    """
    left, kept = {n: [*visit.components] for n, visit in enumerate(free)}, []
    tied = {n for n, visit in enumerate(free) if _is_tied(assessment, visit)}
    repairs = {n for n, visit in enumerate(free) if assessment.is_repair(visit.components)}
    own = [_taken_back(assessment, visit, left, tied - repairs) for visit in promised]
    left |= {n: [*free[n].components] for n in repairs}
    for visit, names in zip(promised, own, strict=True):
        same = next((n for n, each in enumerate(free) if each.id == visit.id and n not in tied), None)
        if names and same is not None and not visit.bay:  # It is placed afresh in any case.
            names, left[same] = [*names, *left[same]], []
        elif names and same is not None and visit.start_ms >= assessment.now_ms:
            joined = [n for n in left[same] if walk.earliest_ms(n) <= visit.start_ms <= walk.latest_ms([n])]
            names, left[same] = [*names, *joined], []
        if names:
            kept.append(walk.carry_out(visit.with_tasks(assessment.links.listed(sorted({*names})))))
    until_ms, taken = max(visit.start_ms for visit in promised), {visit.id for visit in kept}
    others = (
        visit.with_tasks(left[n])._replace(id=None if visit.id in taken else visit.id)
        for n, visit in enumerate(free)
        if left[n] and (visit.booked or (visit.start_ms <= until_ms and (n in tied or visit.opportunity)))
    )
    return [*kept, *others]


def _taken_back(
    assessment: Assessment, visit: DatedVisit, left: dict[int, list[str]], tied: set[int]
) -> list[str]:
    """The tasks that it keeps. Each is taken out of the first of `left` that has it."""
    names = []
    for name in (each for each in visit.components if not _is_let_off(assessment, each, visit)):
        holder = next((n for n, tasks in left.items() if name in tasks), None)
        names += [name] * (holder not in tied)
        if holder is not None and holder not in tied:
            left[holder].remove(name)
    return names


def _is_tied(assessment: Assessment, visit: DatedVisit) -> bool:
    return (
        visit.booked or assessment.is_repair(visit.components) or is_off_site(assessment, visit.opportunity)
    )


def _is_let_off(assessment: Assessment, name: str, visit: DatedVisit) -> bool:
    """Whether someone has looked at the part, and found that it need not or cannot keep its promised day."""
    wear, told = assessment.wear[name], assessment.history_of(name)
    if (
        told.deferral and (told.deferral.until_ms or 0) > visit.end_ms
    ) or told.held_until_ms > visit.start_ms:
        return True
    return bool(wear.condition and wear.condition.trusted) and wear.due_in_days > NEAR_DAYS
