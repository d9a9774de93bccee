"""The input events. Unknown fields are ignored."""

from datetime import datetime
from typing import ClassVar, Literal, Self, get_args

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator

from pitplan.messages.values import (
    ENGINE_HOURS,
    KM_PER_MILE,
    ODOMETER,
    Amount,
    Bays,
    Countdowns,
    Gauges,
    Instant,
    InstantOrDate,
    InstantOrDay,
    Meters,
    Name,
    Names,
    Use,
    Version,
    is_before,
)

Topic = Literal["telemetry", "maintenance-done", "opportunity", "vehicle", "workshop", "work-request"]
TOPICS: tuple[Topic, ...] = get_args(Topic)
Kind = Literal["preventive", "replacement", "repair", "deferral"]
_CANCELLED = AliasChoices("cancelled", "canceled")  # Ignoring the second would turn a cancellation into news.


def _check_span(start: datetime | None, end: datetime | None) -> None:
    if start is None or end is None:
        raise ValueError(f"{'end' if start else 'start'}: is required")
    if end <= start:
        raise ValueError("end: must be after start")


class _Event(BaseModel):
    """What every event about a vehicle has."""

    model_config = ConfigDict(frozen=True)
    topic: ClassVar[Topic]

    vehicle_id: Name = Field(description="A number is taken as text.")
    at: Instant

    @property
    def addressee(self) -> str:
        """Whose mailbox it goes to."""
        return self.vehicle_id


class _Metered(_Event):
    """An event that may carry meter readings."""

    odometer_km: Amount | None = None
    odometer_mi: Amount | None = Field(None, description="Used where there is no odometer_km.")
    odometer_m: Amount | None = Field(None, description="Used where there is no other odometer field.")
    engine_hours: Amount | None = None
    meters: Meters | None = Field(None, description="Other cumulative counters, by name.")

    def _readings(self) -> dict[str, float]:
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
    """Cumulative meter readings, measured wear and countdowns at `at`. At least one is required."""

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

    @model_validator(mode="after")
    def _has_a_reading(self) -> Self:
        if self.odometer_km is None and not (self._readings() or self.gauges or self.remaining):
            raise ValueError(
                "odometer_km, odometer_mi, odometer_m, engine_hours, meters, gauges or remaining: one is "
                "required"
            )
        return self


class MaintenanceDone(_Metered):
    """Work finished at `at`. With no meter fields, the readings at that time are inferred."""

    topic = "maintenance-done"

    components: Names | None = Field(None, description="Required, unless this is a cancellation.")
    kind: Kind = Field(
        "preventive",
        description="preventive: as new. replacement: failed, as new. repair: failed, age unchanged. "
        "deferral: looked at, and allowed until `until`.",
    )
    used: Use | None = Field(None, description="By meter: what the part that was fitted had done already.")
    until: InstantOrDay | None = Field(None, description="For a deferral: the new limit.")
    started_at: Instant | None = None
    record_id: Name | None = Field(None, description="To correct or cancel the record by.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=_CANCELLED)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.cancelled and self.record_id is None:
            raise ValueError("record_id: is required, to say which record is cancelled")
        if not self.cancelled and not self.components:
            raise ValueError("components: must name at least one")
        if not self.cancelled and self.started_at and self.started_at > self.at:
            raise ValueError("started_at: must not be after `at`, when the work finished")
        if (
            not self.cancelled
            and self.kind == "deferral"
            and (self.until is None or is_before(self.until, self.at))
        ):
            raise ValueError("until: is required for a deferral, and must not be before `at`")
        if not self.cancelled and self.until and self.kind != "deferral":
            raise ValueError('until: needs kind "deferral"; without that, this would renew the components')
        return self


class OpportunityEvent(_Event):
    """A stop in which work costs no downtime, announced at `at`."""

    topic = "opportunity"

    opportunity_id: Name
    start: Instant | None = Field(None, description="Required, unless this is a cancellation.")
    end: Instant | None = Field(None, description="Required, unless this is a cancellation.")
    booked: Names | None = Field(None, description="Components that are fixed in this stop.")
    setup_cost: Amount | None = Field(None, description="Replaces the profile's for this stop.")
    off_site: bool = Field(False, description="Work in it needs no bay, and no opening hours.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=_CANCELLED)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.cancelled:
            _check_span(self.start, self.end)
        return self


class ProposedOpportunity(BaseModel):
    """A stop to try, with the meanings that an opportunity's fields have."""

    start: Instant
    end: Instant
    booked: Names | None = None
    setup_cost: Amount | None = None
    off_site: bool = False

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        _check_span(self.start, self.end)
        return self


class VehicleEvent(_Event):
    """A vehicle's settings. For each field the latest `at` wins; a field left out stays as it was."""

    topic = "vehicle"

    profile: Name | None = None
    usage_per_day: Meters | None = Field(None, description="Pins the forecast. An empty map unpins it.")
    retired: bool | None = None
    workshop: Name | None = None
    in_service: InstantOrDate | None = Field(None, description="The date from which `first` counts time.")


class WorkRequest(_Event):
    """One-off work, such as a defect or a recall. It is planned until a record names its `request_id`."""

    topic = "work-request"

    request_id: Name
    due: InstantOrDay | None = Field(None, description="Required, unless this is a cancellation.")
    description: str | None = Field(None, max_length=1000)
    cost: Amount | None = None
    duration_hours: Amount | None = Field(None, le=8760)
    not_before: InstantOrDay | None = Field(None, description="Such as when its parts arrive.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=_CANCELLED)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.cancelled and self.due is None:
            raise ValueError("due: is required")
        if not self.cancelled and self.due and self.not_before and is_before(self.due, self.not_before):
            raise ValueError("not_before: must not be after due")
        return self


class ProposedChange(BaseModel):
    """A closure, an extra shift or another bay, to try. With `bays` alone, it holds in all opening hours."""

    start: Instant | None = None
    end: Instant | None = None
    bays: Bays

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.start or self.end:
            _check_span(self.start, self.end)
        return self


class WorkshopEvent(BaseModel):
    """From `start` to `end` this many bays work, whatever the workshop's hours say."""

    model_config = ConfigDict(frozen=True)
    topic: ClassVar[Topic] = "workshop"

    workshop: Name
    at: Instant
    change_id: Name
    start: Instant | None = Field(None, description="Required, unless this is a cancellation.")
    end: Instant | None = Field(None, description="Required, unless this is a cancellation.")
    bays: Bays | None = Field(None, description="0 is a closure. Required, unless this is a cancellation.")
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=_CANCELLED)

    @property
    def addressee(self) -> str:
        return self.workshop

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.cancelled:
            _check_span(self.start, self.end)
            if self.bays is None:
                raise ValueError("bays: is required; 0 is a closure")
        return self


AboutVehicle = Telemetry | MaintenanceDone | OpportunityEvent | VehicleEvent | WorkRequest
Event = AboutVehicle | WorkshopEvent
MODELS: dict[Topic, type[Event]] = {
    model.topic: model
    for model in (Telemetry, MaintenanceDone, OpportunityEvent, VehicleEvent, WorkshopEvent, WorkRequest)
}


def readings_of(event: Telemetry | MaintenanceDone) -> dict[str, float]:
    """By meter, with distance in km."""
    return event._readings()
