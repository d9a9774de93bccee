"""A plan with calendar dates, as it is stored. Field order is part of the stored format."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pitplan.messages.plans import MovedBy, PlanUpdate, Reason, Status
from pitplan.messages.values import DAY_MS, from_ms


class DatedTask(NamedTuple):
    """One component's work in a visit: when it would be due alone, and what moving it costs."""

    component: str
    due_ms: int | None
    cost: float


class DatedVisit(NamedTuple):
    """Tasks that are done together, on a calendar date."""

    start_ms: int
    end_ms: int
    opportunity: str | None  # the id of the stop that it uses
    savings: float
    tasks: tuple[DatedTask, ...]
    ahead: bool  # It was announced before it began, so the workshop may have acted on it.
    id: str | None = None
    latest_ms: int | None = None  # the last start that passes no limit
    workshop: str | None = None
    bay: int | None = None
    why: str | None = None
    moved_by: MovedBy | None = None
    status: Status | None = "planned"  # None in a plan that was stored before visits had one
    booked: bool = False
    garage: str | None = None
    has_outside_slot: bool = False  # Its workshop has given it its time, at its garage or off site.

    @property
    def has_slot(self) -> bool:
        """Say whether it is on its workshop's calendar, with a time. Otherwise its start is an estimate."""
        return self.bay is not None or self.has_outside_slot

    def without_slot(self) -> "DatedVisit":
        """Return the visit without the bay or the time outside that a workshop gave it."""
        return self._replace(bay=None, has_outside_slot=False, status="planned")

    @property
    def has_begun(self) -> bool:
        """Say whether the vehicle has been reported to be at the workshop for it."""
        return self.status in ("started", "waiting")

    @property
    def components(self) -> list[str]:
        return [task.component for task in self.tasks]

    def with_tasks(self, names: Iterable[str]) -> "DatedVisit":
        """Return the visit with these tasks in place of its own. They have no due date or cost yet."""
        return self._replace(tasks=tuple(DatedTask(name, None, 0.0) for name in names))


class VehicleWarning(NamedTuple):
    """Something that a person should know about the vehicle."""

    code: str
    subject: str | None
    message: str


class DatedPlan(NamedTuple):
    """A vehicle's visits, in date order, and its warnings."""

    computed_at_ms: int
    visits: tuple[DatedVisit, ...]
    warnings: tuple[VehicleWarning, ...]
    renewals: Mapping[str, int] | None = None  # when each component had last been renewed
    descriptions: Mapping[str, str] | None = None  # of work requests

    @property
    def savings(self) -> float:
        return round(sum(visit.savings for visit in self.visits), 2)


class DatedUpdate(NamedTuple):
    """A plan as it was published."""

    revision: int
    reason: Reason
    plan: DatedPlan


def whole_seconds_ms(days: float) -> int:
    """Turn days into milliseconds, rounded to the second as a plan's dates are."""
    return round(days * 86_400) * 1000


def plan_update(vehicle_id: str, update: DatedUpdate) -> PlanUpdate:
    """Turn a stored update into the message that is published."""
    return PlanUpdate.model_validate(
        {
            "vehicle_id": vehicle_id,
            "revision": update.revision,
            "computed_at": from_ms(update.plan.computed_at_ms),
            "reason": update.reason,
            **plan_fields(update.plan),
        }
    )


def plan_fields(plan: DatedPlan) -> dict[str, Any]:
    """Return a plan's public fields as plain data.

    Validating that in one call takes half the time of building each model.
    """
    descriptions = plan.descriptions or {}
    return {
        "savings": plan.savings,
        "visits": [_visit_fields(visit, descriptions) for visit in plan.visits],
        "warnings": [warning._asdict() for warning in plan.warnings],
    }


def _visit_fields(visit: DatedVisit, descriptions: Mapping[str, str]) -> dict[str, Any]:
    return {
        "start": from_ms(visit.start_ms),
        "end": from_ms(visit.end_ms),
        "opportunity_id": visit.opportunity,
        "components": visit.components,
        "savings": round(visit.savings, 2),
        "visit_id": visit.id,
        "latest": None if visit.latest_ms is None else from_ms(visit.latest_ms),
        "workshop": visit.workshop,
        "bay": visit.bay,
        "garage": visit.garage,
        "booked": visit.booked,
        "why": visit.why,
        "moved_by": visit.moved_by,
        "status": visit.status or "planned",
        "tasks": [_task_fields(task, visit.start_ms, descriptions) for task in visit.tasks],
    }


def _task_fields(task: DatedTask, start_ms: int, descriptions: Mapping[str, str]) -> dict[str, Any]:
    due = None
    shift_days = 0.0
    if task.due_ms is not None:
        due = from_ms(task.due_ms)
        shift_days = round((start_ms - task.due_ms) * 10 / DAY_MS) / 10
    return {
        "component": task.component,
        "due": due,
        "shift_days": shift_days,
        "shift_cost": task.cost,
        "description": descriptions.get(task.component),
    }
