"""What a vehicle's `visit` events and records say of where it is now."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from pitplan.exchange.model import Report
from pitplan.vehicle.history.facts import Record, StatusReport
from pitplan.vehicle.history.history import History


class Stay(NamedTuple):
    """What has been said since its last record."""

    report: Report | None = None  # while it is at the workshop
    components: tuple[str, ...] = ()
    first_ms: int = 0  # when it came
    missed_ms: int = 0


def stay_of(
    history: History, records: Sequence[Record], now_ms: int, after_ms: int = 0, until_ms: float = inf
) -> Stay:
    """The latest status holds. What it leaves out is taken from those before it.

    Only what was said between `after_ms` and `until_ms` counts.
    """
    under_way = [each for each in records[-4:] if each.kind != "deferral" and not each.is_done(now_ms)]
    if not (history.statuses or under_way):
        return Stay()
    done_ms = max((each.last_ms for each in records if each.is_done(now_ms)), default=-1)
    said = history.statuses.in_force() + [
        StatusReport(
            min(now_ms, each.started_at_ms or 0), each.id, None, False, "started", each.at_ms, each.components
        )
        for each in under_way
    ]
    stay = Stay()
    for each in sorted(said, key=lambda each: each.at_ms):
        if after_ms < each.at_ms <= until_ms and (each.at_ms, each.status != "started") > (done_ms, False):
            stay = _after(stay, each)
    return stay


def _after(stay: Stay, said: StatusReport) -> Stay:
    if said.status == "missed":
        return Stay(components=said.components, missed_ms=said.at_ms)
    old, since_ms = stay.report, said.at_ms
    if old is None:
        report = Report(said.status, since_ms, said.expected_end_ms, said.bay)
        return Stay(report, said.components, since_ms, stay.missed_ms)
    if old.status == said.status:
        report = Report(said.status, old.since_ms, said.expected_end_ms, said.bay or old.bay, old.worked)
    else:
        worked = (*old.worked, (old.since_ms, since_ms)) if old.status == "started" else old.worked
        report = Report(said.status, since_ms, said.expected_end_ms, said.bay, worked)
    return stay._replace(report=report, components=said.components or stay.components)
