"""The fault codes that no rule matches, counted over the fleet, to show which rules are worth writing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msgspec import Struct

from pitplan.messages.faults import Lamp, code_key
from pitplan.reports.sheets import Cell, Table
from pitplan.vehicle.faults.assessed import rule_for
from pitplan.vehicle.history.sightings import LAMP_OF
from pitplan.vehicle.wear.assessment import Assessment

MOST_LISTED = 20
_GRAVEST_FIRST = list(LAMP_OF.values())


class UnruledCode(Struct, gc=False):
    """One code, on one vehicle or on several. The fields are those of the report's JSON."""

    code: str
    description: str | None
    lamp: Lamp | None  # the gravest
    vehicles: int
    sightings: int  # in the period


def unruled_codes(assessment: Assessment, from_ms: int, until_ms: int) -> Iterator[UnruledCode]:
    """Yield one vehicle's codes with no rule that were seen in a period, or before it and are still open."""
    still_open = {code_key(fault.code) for fault in assessment.faults.open if fault.first_ms <= until_ms}
    if assessment.history.retired:
        still_open = set()
    for key, code in assessment.history.faults.items():
        counts = {
            state: times.count_after(from_ms - 1) - times.count_after(until_ms)
            for state, times in code.on.items()
            if rule_for(key, state, assessment.faults.rules) is None
        }
        states = [state for state, count in counts.items() if count or key in still_open]
        if states:
            yield UnruledCode(
                code=key,
                description=code.description[1] or None,
                lamp=LAMP_OF[states[0]],
                vehicles=1,
                sightings=sum(counts.values()),
            )


def commonest(codes: Iterable[UnruledCode]) -> list[UnruledCode]:
    """Add up the vehicles' codes, and return those that the most vehicles have."""
    by_code = defaultdict(list)
    for code in codes:
        by_code[code.code].append(code)
    totals = [_together(group) for group in by_code.values()]
    totals.sort(key=lambda code: (-code.vehicles, -code.sightings, code.code))
    return totals[:MOST_LISTED]


def _together(group: Sequence[UnruledCode]) -> UnruledCode:
    return UnruledCode(
        code=group[0].code,
        description=min((code.description for code in group if code.description), default=None),
        lamp=min((code.lamp for code in group), key=_GRAVEST_FIRST.index),
        vehicles=len(group),
        sightings=sum(code.sightings for code in group),
    )


def codes_table(codes: Sequence[UnruledCode]) -> Table:
    def cells(code: UnruledCode) -> list[Cell]:
        return [code.code, code.description, code.lamp, code.vehicles, code.sightings]

    headers = ("Code", "Description", "Lamp", "Vehicles", "Times seen")
    return Table("Commonest codes with no rule", headers, lambda: map(cells, codes))
