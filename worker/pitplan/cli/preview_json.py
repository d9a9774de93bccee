"""A preview's findings, for programs."""

from typing import Any

from pitplan.catalogue.orphans import orphans_of
from pitplan.fleet.preview_findings import Findings, VehicleLimit, Workload
from pitplan.fleet.promises import BrokenPromise
from pitplan.messages.values import from_ms
from pitplan.reports.period import Period


def findings_as_json(findings: Findings, quarter: Period) -> dict[str, Any]:
    """Return the counts, the quarter's work, and the worst cases of each kind."""
    return {
        "vehicles": findings.vehicles,
        "vehicles_changed": len(findings.changed_ids),
        "newly_overdue": findings.newly_overdue.count,
        "orphaned": [orphan.component for orphan in orphans_of(findings.lost_names)],
        "newly_off_road": findings.newly_off_road.count,
        "back_on_the_road": findings.back_on_the_road.count,
        "newly_unplanned": findings.newly_unplanned.count,
        "limits_moved": findings.limits.count,
        "promises_broken": findings.broken_promises.count,
        "late_visits_added": findings.late_visits_added,
        "unchecked": findings.unchecked.count,
        "quarter": {
            "from": quarter.first.isoformat(),
            "to": quarter.last.isoformat(),
            "before": _workload(findings.quarter_before),
            "after": _workload(findings.quarter_after),
        },
        "worst": {
            "newly_overdue": [_limit(row) for row in findings.newly_overdue.rows],
            "newly_off_road": [vehicle_id for vehicle_id, _ in findings.newly_off_road.rows],
            "back_on_the_road": [vehicle_id for vehicle_id, _ in findings.back_on_the_road.rows],
            "newly_unplanned": findings.newly_unplanned.rows,
            "limits_moved": [_limit(row) for row in findings.limits.rows],
            "promises_broken": [_promise(row) for row in findings.broken_promises.rows],
            "unchecked": [row._asdict() for row in findings.unchecked.rows],
        },
    }


def _workload(workload: Workload) -> dict[str, float]:
    figures = workload._asdict() | {"total_cost": workload.total_cost}
    return {name: abs(round(figure, 2)) for name, figure in figures.items()}  # Sums can leave a -0.0.


def _limit(row: VehicleLimit) -> dict[str, Any]:
    return {
        "vehicle_id": row.vehicle_id,
        "component": row.limit.component,
        "before": _time(row.limit.before_ms),
        "after": _time(row.limit.after_ms),
        "days": row.limit.days,
    }


def _promise(promise: BrokenPromise) -> dict[str, Any]:
    return {
        "vehicle_id": promise.vehicle_id,
        "workshop": promise.workshop,
        "components": promise.components,
        "before": _time(promise.before_ms),
        "after": _time(promise.after_ms),
    }


def _time(at_ms: int | None) -> str | None:
    return None if at_ms is None else f"{from_ms(max(0, at_ms)):%Y-%m-%dT%H:%M:%SZ}"
