"""The input events. Unknown fields are ignored.

The events' docstrings and their fields' descriptions are published in `schemas/`.
"""

from datetime import date, datetime, timedelta
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.faults import Faults
from pitplan.messages.opening_hours import checked_stands
from pitplan.messages.topics import CANCELLED, TOPICS, Topic, check_start_and_end
from pitplan.messages.values import (
    ENGINE_HOURS,
    KM_PER_MILE,
    ODOMETER,
    Amount,
    BayNumber,
    Countdowns,
    Gauges,
    Instant,
    InstantOrDate,
    InstantOrDay,
    Meters,
    Name,
    NameOrBlank,
    Names,
    OldMeters,
    Parts,
    Use,
    Version,
    is_before,
    is_date_alone,
)

Kind = Literal["preventive", "replacement", "repair", "deferral"]
Reported = Literal["started", "waiting", "missed"]
Stands = Annotated[str, Field(max_length=1000), AfterValidator(checked_stands)]
LONGEST_STAY = timedelta(days=180)  # An expected end that is further off has a mistyped year.


def _check_garage(garage: str | None, booked: list[str] | None) -> None:
    if garage and not booked:
        raise ValueError("booked: is required with garage, to say what work it has agreed to")


class _Event(BaseModel):
    """What every event about a vehicle has."""

    model_config = ConfigDict(frozen=True)
    topic: ClassVar[Topic]

    vehicle_id: Name = Field(description="A number is taken as text.")
    at: Instant
    by: Name | None = Field(None, description="Who says so.")

    @property
    def addressee(self) -> str:
        """Return the id of the vehicle whose inbox the event goes to."""
        return self.vehicle_id


class _Metered(_Event):
    """An event that may carry meter readings."""

    odometer_km: Amount | None = None
    odometer_mi: Amount | None = Field(None, description="Used where there is no odometer_km.")
    odometer_m: Amount | None = Field(None, description="Used where there is no other odometer field.")
    engine_hours: Amount | None = None
    meters: Meters | None = Field(None, description="Other cumulative counters, by name.")

    def _readings(self) -> dict[str, float]:
        """Gather the meter fields into one map, with distance in km."""
        readings = dict(self.meters) if self.meters else {}
        if self.odometer_km is not None:
            readings[ODOMETER] = self.odometer_km
        elif self.odometer_mi is not None:
            readings[ODOMETER] = self.odometer_mi * KM_PER_MILE
        elif self.odometer_m is not None:
            readings[ODOMETER] = self.odometer_m / 1000
        if self.engine_hours is not None:
            readings[ENGINE_HOURS] = self.engine_hours
        return readings


class Telemetry(_Metered):
    """Cumulative meter readings, measured wear, countdowns and faults at `at`. At least one is required."""

    topic = "telemetry"

    odometer_source: Literal["vehicle", "tracker"] | None = Field(
        None,
        description=(
            "For a feed with two odometers. The tracker's counts only until the vehicle's own is heard."
        ),
    )
    gauges: Gauges | None = Field(None, description="Measured wear, by the gauge's name.")
    remaining: Countdowns | None = Field(
        None, description="The vehicle's own countdowns, by component and meter."
    )
    faults: Faults | None = Field(None, description="Each is a code, or a map with one. It may be empty.")
    old_meters: OldMeters | None = Field(
        None, description="Meters that were replaced, each with its last value, or null if that is unknown."
    )
    record_id: Name | None = Field(None, description="To correct or cancel it by. Default: its `at`.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=CANCELLED)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.old_meters and not self.cancelled:
            lacking = self.old_meters.keys() - self._readings()
            if lacking:
                raise ValueError(
                    f"old_meters: needs the new meter's first reading of {min(lacking)} beside it"
                )
        if self.odometer_km is not None:  # The usual case, which is spared the work of `_readings`.
            return self
        if self.faults is not None:
            return self
        if not (self._readings() or self.gauges or self.remaining or self.cancelled):
            raise ValueError(
                "odometer_km, odometer_mi, odometer_m, engine_hours, meters, gauges, remaining or faults: "
                "one is required"
            )
        return self


class MaintenanceDone(_Metered):
    """Work finished at `at`. With no meter fields, the readings at that time are inferred."""

    topic = "maintenance-done"

    at_date: date | None = Field(
        None, description="The local date, where no time is known. A date alone in `at` sets it."
    )
    components: Names | None = Field(None, description="Required, unless this is a cancellation.")
    kind: Kind = Field(
        "preventive",
        description="preventive: as new. replacement: failed, as new. repair: failed, age unchanged. "
        "deferral: looked at, and allowed until `until`.",
    )
    used: Use | None = Field(None, description="By meter: what the part that was fitted had done already.")
    until: InstantOrDay | None = Field(None, description="For a deferral: the new limit.")
    not_before: InstantOrDay | None = Field(None, description="For a deferral: it cannot be done sooner.")
    started_at: Instant | None = Field(None, description="With a future `at`, the work is under way.")
    visit_id: Name | None = Field(None, description="The visit that this ends.")
    labour_hours: Amount | None = Field(None, le=8760, description="What the work really took.")
    cost: Amount | None = None
    mechanic: Name | None = None
    supplier: NameOrBlank = Field(
        None, description="Who did the work. Default: its visit's garage or workshop."
    )
    record_id: Name | None = Field(None, description="To correct or cancel the record by.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=CANCELLED)

    @model_validator(mode="before")
    @classmethod
    def _accept_date_alone(cls, fields: Any) -> Any:
        """Move a date alone from `at` to `at_date`, and put its midnight in UTC in its place."""
        if not isinstance(fields, dict):
            return fields
        at = fields.get("at")
        if is_date_alone(at):
            return fields | {"at": f"{at}T00:00:00Z", "at_date": at}
        return fields

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.at_date and abs((self.at.date() - self.at_date).days) > 1:  # A zone can shift it by a day.
            raise ValueError("at_date: must be the day of `at`")
        if self.cancelled:
            if self.record_id is None:
                raise ValueError("record_id: is required, to say which record is cancelled")
            return self
        if not self.components:
            raise ValueError("components: must name at least one")
        if self.started_at and is_before(self.at_date or self.at, self.started_at):
            raise ValueError("started_at: must not be after `at`, when the work finished")
        if self.kind == "deferral":
            self._check_deferral()
        else:
            self._refuse_deferral_fields()
        return self

    def _check_deferral(self) -> None:
        has_no_date = self.until is None and self.not_before is None
        ends_too_soon = self.until is not None and is_before(self.until, self.at)
        if has_no_date or ends_too_soon:
            raise ValueError(
                "until: is required for a deferral with no not_before, and must not be before `at`"
            )
        if self.until and self.not_before and is_before(self.until, self.not_before):
            raise ValueError("not_before: must not be after until")

    def _refuse_deferral_fields(self) -> None:
        if self.until or self.not_before:
            field = "until" if self.until else "not_before"
            raise ValueError(f'{field}: needs kind "deferral"; without that, this would renew the components')


class OpportunityEvent(_Event):
    """A stop in which work costs no downtime, announced at `at`."""

    topic = "opportunity"

    opportunity_id: Name
    start: Instant | None = Field(None, description="Required, unless this is a cancellation.")
    end: Instant | None = Field(None, description="Required, but for a lay-up or a cancellation.")
    booked: Names | None = Field(None, description="Components that are fixed in this stop.")
    bay: BayNumber | None = Field(None, description="For what is booked. Default: the one that suits best.")
    garage: NameOrBlank = Field(None, description="With `booked`: this garage has agreed to `start`.")
    setup_cost: Amount | None = Field(None, description="Replaces the profile's for this stop.")
    off_site: bool = Field(
        False, description="Work in it needs no bay, and no opening hours. With `booked`, it takes only that."
    )
    unavailable: bool = Field(False, description="Not a stop: the vehicle cannot come in this span.")
    laid_up: bool = Field(False, description="The vehicle is out of use, and nothing is overdue meanwhile.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=CANCELLED)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.unavailable and self.booked:
            raise ValueError("booked: nothing can be booked while the vehicle is unavailable")
        if self.cancelled:
            return self
        is_open_ended = self.laid_up and self.start and not self.end
        if not is_open_ended:
            check_start_and_end(self.start, self.end)
        if self.laid_up and self.booked:
            raise ValueError("booked: does not go with laid_up; send the booking as a stop of its own")
        _check_garage(self.garage, self.booked)
        if self.garage and self.bay:
            raise ValueError("garage: does not go with bay")
        return self


class ProposedOpportunity(BaseModel):
    """A stop to try, with the meanings that an opportunity's fields have."""

    start: Instant
    end: Instant
    booked: Names | None = None
    setup_cost: Amount | None = None
    off_site: bool = False
    garage: NameOrBlank = None

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        check_start_and_end(self.start, self.end)
        _check_garage(self.garage, self.booked)
        return self


class VehicleEvent(_Event):
    """A vehicle's settings. For each field the latest `at` wins; a field left out stays as it was."""

    topic = "vehicle"

    profile: Name | None = None
    usage_per_day: Meters | None = Field(None, description="Pins the forecast. An empty map unpins it.")
    retired: bool | None = None
    workshop: Name | None = None
    stands: Stands | None = Field(
        None,
        description="When it is idle anyway, written like a workshop's `hours`. Empty text clears it, "
        "and `profile` leaves it to the profile again.",
    )
    in_service: InstantOrDate | None = Field(None, description="The date from which `first` counts time.")
    name: Name | None = Field(None, description="What people call it.")
    aliases: Names | None = Field(
        None,
        description="All its other ids. One that is left out of a later list is its own again from then.",
    )
    expires: dict[Name, InstantOrDay] | None = Field(
        None, max_length=64, description="By component: when its present certificate runs out."
    )
    version: Version | None = Field(
        None, description="To replace the `aliases` that were sent for this `at`."
    )
    undated: bool = Field(False, description="`at` is only when it was sent, so it moves no vehicle's clock.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.aliases and self.vehicle_id in self.aliases:
            raise ValueError("aliases: has the vehicle's own id, which makes a loop")
        return self


class WorkRequest(_Event):
    """One-off work, such as a defect or a recall. It is planned until a record names its `request_id`."""

    topic = "work-request"

    request_id: Name
    due: InstantOrDay | None = Field(None, description="Without it, the work joins the next visit.")
    due_in_days: Amount | None = Field(None, le=36_500, description="In place of `due`, counted from `at`.")
    off_road: bool = Field(False, description="A breakdown: the vehicle cannot run until this is recorded.")
    description: str | None = Field(None, max_length=1000)
    cost: Amount | None = None
    duration_hours: Amount | None = Field(None, le=8760)
    not_before: InstantOrDay | None = Field(None, description="Such as when its parts arrive.")
    skill: Name | None = Field(None, description="That its mechanic must have.")
    bay: Name | None = Field(None, description="What its bay must have, such as a pit.")
    where: Names | None = Field(None, description="The garages or workshops that may do it. Default: any.")
    parts: Parts | None = Field(None, description="How many it needs of each.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=CANCELLED)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.cancelled:
            return self
        if self.due and self.due_in_days is not None:
            raise ValueError("due_in_days: does not go with due; give one of them")
        due = due_of(self)
        if due and self.not_before and is_before(due, self.not_before):
            raise ValueError("not_before: must not be after due")
        return self


class VisitEvent(_Event):
    """What has happened to the vehicle at its workshop. The latest `at` wins, and a later record ends it."""

    topic = "visit"

    status: Reported | None = Field(
        None,
        description="started: it is in a bay, or at a garage. waiting: it is off the road, out of its bay. "
        "missed: it did not come. Required, unless this is a cancellation.",
    )
    components: Names | None = Field(None, description="By default, those of its next visit.")
    bay: BayNumber | None = None
    garage: NameOrBlank = Field(None, description="In place of `bay`: the vehicle has gone there.")
    expected_end: Instant | None = Field(None, description="Of the work, or of the wait.")
    version: Version | None = Field(None, description="For one `at` the highest wins.")
    cancelled: bool = Field(False, validation_alias=CANCELLED)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if not self.cancelled and self.status is None:
            raise ValueError("status: is required; use started, waiting or missed")
        if self.garage and self.bay:
            raise ValueError("garage: does not go with bay")
        if self.expected_end and not self.at <= self.expected_end <= self.at + LONGEST_STAY:
            raise ValueError(f"expected_end: must be within the {LONGEST_STAY.days} days after `at`")
        return self


AboutVehicle = Telemetry | MaintenanceDone | OpportunityEvent | VehicleEvent | WorkRequest | VisitEvent
Event = AboutVehicle | WorkshopEvent
_MODEL_OF_TOPIC = {model.topic: model for model in get_args(Event)}
MODELS: dict[Topic, type[Event]] = {topic: _MODEL_OF_TOPIC[topic] for topic in TOPICS}  # in the topics' order


def readings_of(event: Telemetry | MaintenanceDone) -> dict[str, float]:
    """Return an event's readings by meter, with distance in km.

    This is a function, as a public method would become part of the Python API.
    """
    return event._readings()


def due_of(request: WorkRequest) -> datetime | date | None:
    """Return a work request's deadline, however it is given, or None if it has none."""
    if request.due_in_days is None:
        return request.due
    return request.at + timedelta(days=request.due_in_days)
