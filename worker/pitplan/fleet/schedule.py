"""A plan with calendar dates, as it is stored. Field order is part of the stored format."""

from typing import NamedTuple

from pitplan.messages.plans import PlannedTask, PlannedVisit, PlanUpdate, PlanWarning, Reason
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
    schedule = published.schedule
    return PlanUpdate(
        vehicle_id=vehicle_id,
        revision=published.revision,
        computed_at=from_ms(schedule.computed_at),
        reason=published.reason,
        savings=schedule.savings,
        visits=planned_visits(schedule),
        warnings=[plan_warning(notice) for notice in schedule.notices],
    )


def plan_warning(notice: Notice) -> PlanWarning:
    return PlanWarning(code=notice.code, message=notice.message, subject=notice.subject)


def planned_visits(schedule: Schedule) -> list[PlannedVisit]:
    return [
        PlannedVisit(
            start=from_ms(visit.start),
            end=from_ms(visit.end),
            opportunity_id=visit.window,
            components=visit.components,
            savings=round(visit.savings, 2),
            tasks=[
                PlannedTask(
                    component=job.component,
                    due=None if job.due is None else from_ms(job.due),
                    shift_days=0 if job.due is None else round((visit.start - job.due) / DAY_MS, 1) + 0.0,
                    shift_cost=job.cost,
                )
                for job in visit.jobs
            ],
        )
        for visit in schedule.visits
    ]
