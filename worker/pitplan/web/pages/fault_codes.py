"""Find the fault codes behind a visit's tasks, for its job card."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from pitplan.messages.faults import code_key
from pitplan.vehicle.faults.assessed import FaultWork, rule_for
from pitplan.vehicle.history.sightings import CodeHistory
from pitplan.vehicle.wear.assessment import Assessment


class ListedCode(NamedTuple):
    """Holds a code as a job card lists it."""

    code: str
    description: str | None
    has_cleared: bool = False


def codes_of_open_work(assessment: Assessment) -> dict[str, list[ListedCode]]:
    """Return the codes that each task is to see to. A mechanic also needs those that have cleared since."""
    codes = defaultdict(list)
    for fault in assessment.faults.open:
        if fault.work:
            codes[fault.work].append(ListedCode(fault.code, fault.description))
    open_keys = {code_key(fault.code) for fault in assessment.faults.open}
    for work in assessment.faults.work:
        if work.closed_by is None:
            cleared = [code for code in _codes_seen(work, assessment) if code_key(code.code) not in open_keys]
            codes[work.request.id] += [code._replace(has_cleared=True) for code in cleared]
    return dict(codes)


def codes_of_done_work(assessment: Assessment, visit_id: str) -> dict[str, list[ListedCode]]:
    """Return the codes that each task of a past visit saw to."""
    codes: dict[str, list[ListedCode]] = defaultdict(list)
    for work in assessment.faults.work:
        if work.closed_by and work.closed_by.visit_id == visit_id:
            codes[work.request.id] += _codes_seen(work, assessment)
    return dict(codes)


def _codes_seen(work: FaultWork, assessment: Assessment) -> list[ListedCode]:
    return [
        ListedCode(code.spelling[1], code.description[1])
        for key, code in sorted(assessment.history.faults.items())
        if _was_seen_for(work, key, code, assessment)
    ]


def _was_seen_for(work: FaultWork, key: str, code: CodeHistory, assessment: Assessment) -> bool:
    """Say whether the work's rule had this code, between when the work was raised and when it was done."""
    until_ms = work.closed_by.last_ms if work.closed_by else inf
    return any(
        rule_for(key, state, assessment.faults.rules) == work.rule
        and times.last_by(until_ms) >= work.request.at_ms
        for state, times in code.on.items()
    )
