"""A plan with calendar dates, as it is stored. Field order is part of the stored format."""

from typing import Any, NamedTuple

from pitplan.messages.plans import PlanUpdate, Reason
from pitplan.messages.values import DAY_MS, from_ms


class Job(NamedTuple):
    component: str
    due: int | None
    cost: float


class Appointment(NamedTuple):
    start: int
    end: int
    window: str | None
    savings: float
    jobs: tuple[Job, ...]
    ahead: bool  # it was announced before it began, so the workshop may have acted on it

    @property
    def components(self) -> list[str]:
        return [job.component for job in self.jobs]


class Notice(NamedTuple):
    code: str
    subject: str | None
    message: str


class Schedule(NamedTuple):
    computed_at: int
    visits: tuple[Appointment, ...]
    notices: tuple[Notice, ...]

    @property
    def savings(self) -> float:
        return round(sum(visit.savings for visit in self.visits), 2)


class Published(NamedTuple):
    revision: int
    reason: Reason
    schedule: Schedule


def plan_update(vehicle_id: str, published: Published) -> PlanUpdate:
    revision, reason, schedule = published
    heading = {"vehicle_id": vehicle_id, "revision": revision, "computed_at": from_ms(schedule.computed_at)}
    return PlanUpdate.model_validate({**heading, "reason": reason, **plan_fields(schedule)})


def plan_fields(schedule: Schedule) -> dict[str, Any]:
    """As plain data: validating it in one call takes half the time of building each model."""
    visits = [
        {
            "start": from_ms(visit.start),
            "end": from_ms(visit.end),
            "opportunity_id": visit.window,
            "components": visit.components,
            "savings": round(visit.savings, 2),
            "tasks": [
                {
                    "component": component,
                    "due": None if due is None else from_ms(due),
                    "shift_days": 0 if due is None else round((visit.start - due) * 10 / DAY_MS) / 10,
                    "shift_cost": cost,
                }
                for component, due, cost in visit.jobs
            ],
        }
        for visit in schedule.visits
    ]
    return {
        "savings": schedule.savings,
        "visits": visits,
        "warnings": [each._asdict() for each in schedule.notices],
    }
