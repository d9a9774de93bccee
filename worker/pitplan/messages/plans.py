"""What pitplan says about a vehicle: its plan, and the view around it.

The models' docstrings and their fields' descriptions are published in `schemas/`.
"""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from pitplan.messages.faults import Lamp

Reason = Literal[
    "telemetry",
    "maintenance-done",
    "opportunity",
    "vehicle",
    "catalogue",
    "timer",
    "workshop",
    "work-request",
    "visit",
]
MovedBy = Literal["limit", "closure", "person", "missed", "breakdown", "overrun"]
Status = Literal["planned", "promised", "started", "waiting"]
# The worker fills it in as it publishes an update or reads one back. The rules that make updates have none.
Namespace = Annotated[str, Field(description="The `--namespace` of its fleet.")]


class PlanWarning(BaseModel):
    """Something that a person should know about a vehicle."""

    code: str
    message: str
    subject: str | None = Field(None, description="The component, meter, profile or stop that it is about.")


class PlannedTask(BaseModel):
    """One component's work in one visit."""

    component: str
    due: datetime | None = Field(
        description="When it would be due alone; null if it has no date, or its visit has begun."
    )
    shift_days: float = Field(description="From `due` to the visit: negative is earlier.")
    shift_cost: float = Field(description="Life thrown away, or added risk of failure, from that shift.")
    description: str | None = Field(
        None, description="Of a work request.", exclude_if=lambda text: text is None
    )


class PlannedVisit(BaseModel):
    """Tasks that are done together."""

    start: datetime
    end: datetime
    opportunity_id: str | None
    components: list[str]
    savings: float = Field(description="Against doing each task alone when it is due.")
    tasks: list[PlannedTask]
    visit_id: str | None = Field(
        None, description="Stays the same while the visit moves, or its tasks change."
    )
    latest: datetime | None = Field(
        None, description="The last start that keeps all its limits, as forecast."
    )
    workshop: str | None = None
    bay: int | None = Field(None, description="From 1. Null while it is far off, has no slot, or is outside.")
    garage: str | None = Field(
        None,
        description="That it goes to. `start` is then when the vehicle leaves, and `end` when it is back.",
    )
    booked: bool = Field(False, description="Someone has fixed its time. For a garage: it has agreed.")
    why: str | None = Field(None, description="Why the workshop put it where it is.")
    moved_by: MovedBy | None = Field(None, description="What took it from a day that had been promised.")
    status: Status = Field("planned", description="Once it is promised, it keeps its day.")


class PlanUpdate(BaseModel):
    """A vehicle's whole plan. It replaces the one before."""

    schema_version: Literal[1] = 1
    namespace: Namespace = ""
    vehicle_id: str
    revision: int = Field(description="Goes up by exactly one with each update of this vehicle.")
    computed_at: datetime
    reason: Reason
    savings: float
    visits: list[PlannedVisit]
    warnings: list[PlanWarning]


class DistrustedReading(BaseModel):
    """A reading that is not believed."""

    at: datetime
    reading: float
    reason: str


class MeterView(BaseModel):
    """A meter's latest reading, and its forecast."""

    reading: float = Field(description="The latest trusted one.")
    at: datetime
    per_day: float
    forecast: Literal["pinned", "learned", "catalogue", "parked", "unknown"]
    distrusted: list[DistrustedReading] = Field(description="The latest 20 among the readings kept.")


class Remaining(BaseModel):
    """Use left until a gauge's limit, from that meter's latest reading. 9 parts in 10 end from p5 to p95."""

    meter: str
    p5: float
    p50: float
    p95: float


class GaugeReading(BaseModel):
    """A measurement that is believed."""

    at: datetime
    reading: float


class GaugeForecast(BaseModel):
    """When a value will be reached: early, as expected and late, as in `Remaining`."""

    reading: float
    p5: datetime
    p50: datetime
    p95: datetime


class GaugeView(BaseModel):
    """A gauge's readings in the present life, and where they lead."""

    name: str
    new: float
    limit: float
    readings: list[GaugeReading]
    distrusted: list[DistrustedReading]
    forecast: list[GaugeForecast] = Field(description="Empty while its meter stands still.")


class ComponentView(BaseModel):
    """How worn a component is, and when it falls due."""

    used: dict[str, float] = Field(description="From the last renewal to the latest reading; `days` to now.")
    projected: dict[str, float] = Field(
        description="`used`, with the use forecast since that reading. Dates rest on this."
    )
    overdue: bool
    renewed_at: datetime | None = Field(description="Null where there is no service record.")
    due: datetime | None = Field(description="When it would be due alone.")
    limit: datetime | None = Field(
        description="When it is forecast to reach a hard limit, after the visits before."
    )
    not_before: datetime | None = Field(None, description="Where a rule holds it back until then.")
    description: str | None = Field(None, description="Of a work request.")
    remaining: Remaining | None = None
    gauge: GaugeView | None = None


class RecordView(BaseModel):
    """A service record in force."""

    record_id: str = Field(description="As sent, or made from its content. It can be cancelled by this.")
    version: int | None
    at: datetime
    kind: str
    components: list[str]
    readings: dict[str, float]


class WindowView(BaseModel):
    """An opportunity that has not ended."""

    opportunity_id: str
    start: datetime
    end: datetime = Field(description="For a lay-up that is `open_ended`, this is centuries away.")
    booked: list[str]
    off_site: bool = False
    unavailable: bool = False
    garage: str | None = None
    laid_up: bool = False
    open_ended: bool = Field(False, description="It is a lay-up, and nobody has said when it ends.")


class FaultView(BaseModel):
    """A fault code that has not cleared, and whose work has not been recorded since it was last seen."""

    code: str
    first_seen: datetime = Field(description="Since it last cleared, or had its work done.")
    last_seen: datetime
    count: int = Field(description="Of its sightings since `first_seen`.")
    rule: str | None = Field(description="The catalogue's rule that has it, if any does.")
    lamp: Lamp | None = Field(None, description="The gravest since `first_seen`.")
    description: str | None = None
    work: str | None = Field(None, description="The task that will see to it, as the plan names that.")


class VehicleView(BaseModel):
    """All that is known of a vehicle."""

    vehicle_id: str
    name: str | None = None
    aliases: list[str] = []
    profile: str | None
    workshop: str | None = None
    retired: bool
    laid_up: bool = Field(False, description="It is laid up now.")
    laid_up_until: datetime | None = Field(None, description="Null too if nobody has said when it returns.")
    stands: str | None = Field(None, description="The hours in which it is idle anyway.")
    as_of: datetime
    meters: dict[str, MeterView]
    components: dict[str, ComponentView]
    records: list[RecordView] = Field(description="The latest 20 service records in force.")
    opportunities: list[WindowView] = Field(description="Those that have not ended.")
    faults: list[FaultView] = Field([], description="The open ones, gravest first.")
    warnings: list[PlanWarning]
    plan: PlanUpdate | None


class WhatIf(BaseModel):
    """The plan with a proposed stop. Nothing is stored or published."""

    vehicle_id: str
    used: bool = Field(description="Whether any work would go in the stop.")
    gain: float = Field(description="How much cheaper the plan becomes.")
    savings: float
    visits: list[PlannedVisit]
    warnings: list[PlanWarning]


class PlanPage(BaseModel):
    """The latest update of each vehicle that has had one."""

    plans: list[PlanUpdate]
    next: str | None = Field(description="Pass it as `after` for the next page.")
    unreadable: list[str] = Field(description="Vehicles whose stored state is damaged.")


class FleetRow(BaseModel):
    """One vehicle in the fleet list."""

    vehicle_id: str
    name: str | None = None
    profile: str | None
    next_visit: datetime | None
    next_components: list[str]
    overdue: bool
    past_limit: bool
    savings: float
    warnings: list[str] = Field(description="Their codes.")
    laid_up: bool = False


class FleetPage(BaseModel):
    """Active vehicles, most urgent first."""

    vehicles: list[FleetRow]
    next: str | None = Field(description="Pass it as `after` for the next page.")
