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
    opportunity: str | None
    savings: float
    tasks: tuple[DatedTask, ...]
    ahead: bool  # it was announced before it began, so the workshop may have acted on it
    id: str | None = None
    latest_ms: int | None = None
    workshop: str | None = None
    bay: int | None = None
    why: str | None = None
    moved_by: MovedBy | None = None
    status: Status | None = "planned"  # None in a plan that was stored before visits had one
    booked: bool = False

    @property
    def components(self) -> list[str]:
        return [task.component for task in self.tasks]

    def with_tasks(self, names: Iterable[str]) -> "DatedVisit":
        """They are not priced yet."""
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


def plan_update(vehicle_id: str, update: DatedUpdate) -> PlanUpdate:
    revision, reason, plan = update
    heading = {"vehicle_id": vehicle_id, "revision": revision, "computed_at": from_ms(plan.computed_at_ms)}
    return PlanUpdate.model_validate({**heading, "reason": reason, **plan_fields(plan)})


def plan_fields(plan: DatedPlan) -> dict[str, Any]:
    """As plain data: validating it in one call takes half the time of building each model."""
    visits = [
        {
            "start": from_ms(visit.start_ms),
            "end": from_ms(visit.end_ms),
            "opportunity_id": visit.opportunity,
            "components": visit.components,
            "savings": round(visit.savings, 2),
            "visit_id": visit.id,
            "latest": None if visit.latest_ms is None else from_ms(visit.latest_ms),
            "workshop": visit.workshop,
            "bay": visit.bay,
            "why": visit.why,
            "moved_by": visit.moved_by,
            "status": visit.status or "planned",
            "tasks": [
                {
                    "component": component,
                    "due": None if due_ms is None else from_ms(due_ms),
                    "shift_days": 0
                    if due_ms is None
                    else round((visit.start_ms - due_ms) * 10 / DAY_MS) / 10,
                    "shift_cost": cost,
                    "description": plan.descriptions and plan.descriptions.get(component),
                }
                for component, due_ms, cost in visit.tasks
            ],
        }
        for visit in plan.visits
    ]
    return {
        "savings": plan.savings,
        "visits": visits,
        "warnings": [each._asdict() for each in plan.warnings],
    }
