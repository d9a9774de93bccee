"""What pitplan says about a workshop.

The models' docstrings and their fields' descriptions are published in `schemas/`.
"""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from pitplan.messages.plans import MovedBy, Namespace, PlanWarning, Status

VisitStatus = Literal[Status, "done", "missed", "withdrawn"]


class _Visit(BaseModel):
    """What a calendar says of any visit."""

    visit_id: str
    vehicle_id: str
    components: list[str]
    descriptions: dict[str, str] = Field({}, description="Of the work requests among those.")

    @property
    def tasks(self) -> str:
        """Return the components as text for people, with each work request's description."""
        tasks = []
        for name in self.components:
            if name in self.descriptions:
                tasks.append(f"{name} ({self.descriptions[name]})")
            else:
                tasks.append(name)
        return ", ".join(tasks)


class WorkEntry(BaseModel):
    """Unbroken working time of one mechanic on one task."""

    component: str
    mechanic: str
    start: datetime
    end: datetime


class _Slot(_Visit):
    """What a calendar says of any visit that has a time."""

    start: datetime
    end: datetime
    hours: float = Field(description="Of work.")
    latest: datetime | None = Field(description="The last start that keeps its limits, as last reported.")
    late: bool = Field(description="It starts after that.")
    booked: bool
    why: str
    moved_by: MovedBy | None
    status: Status = "planned"
    work: list[WorkEntry] = Field([], description="Who does what, for a slot in a bay within the notice.")

    @property
    def mechanics(self) -> str:
        """Return the mechanics' names as text for people, each once."""
        return ", ".join(dict.fromkeys(entry.mechanic for entry in self.work))


class CalendarSlot(_Slot):
    """A visit that has a bay, which it holds from `start` to `end`. One that is waiting goes on then."""

    bay: int


class OutsideSlot(_Slot):
    """A visit that is not in a bay. The vehicle leaves at `start`, and is back at `end`."""

    garage: str | None = Field(description="Null for work in an `off_site` stop.")
    book_by: datetime | None = Field(
        None, description="While it is still to be booked: when the garage must be asked at the latest."
    )


AnySlot = CalendarSlot | OutsideSlot


class UnplacedVisit(_Visit):
    """A visit for which there is no bay, and no garage."""

    hours: float
    wanted: datetime
    latest: datetime | None
    reason: str = Field(description="Why, and what would mend it.")


class CallIn(_Visit):
    """A coming visit that would fit today, in time that is idle."""

    hours: float
    start: datetime = Field(description="The soonest that it could start.")
    mechanic: str | None
    cost: float = Field(description="Of the life that doing it today throws away.")


class Learned(BaseModel):
    """What the workshop's own history has shown, mixed with the first guesses."""

    visits: int = Field(description="That it has learned from.")
    reserve_hours: dict[str, float] = Field(description="Kept for unplanned work, by weekday.")
    hours_over_book: dict[str, float] = Field(description="Real hours for each book hour, by task.")
    spread: float = Field(description="Of a visit's real hours: a standard deviation, as a share of them.")
    no_shows: float = Field(description="The share of visits to which the vehicle does not come.")

    @property
    def lines(self) -> list[str]:
        """Return what has been learned as sentences for people."""
        reserve = ", ".join(f"{day} {hours:g}" for day, hours in self.reserve_hours.items())
        lines = [
            f"Visits learned from so far: {self.visits}. They are mixed with first guesses.",
            f"Hours kept for unplanned work: {reserve}.",
        ]
        if self.hours_over_book:
            ratios = ", ".join(f"{name} {ratio:.0%}" for name, ratio in self.hours_over_book.items())
            lines.append(f"Real hours against the book's: {ratios}.")
        lines.append(f"A visit's hours vary by about {self.spread:.0%}. No-shows: {self.no_shows:.0%}.")
        return lines


class WorkshopUpdate(BaseModel):
    """A workshop's whole calendar. It replaces the one before."""

    schema_version: Literal[1] = 1
    namespace: Namespace = ""
    workshop: str
    revision: int = Field(description="Goes up by exactly one with each update of this workshop.")
    computed_at: datetime
    timezone: str
    bays: int
    slots: list[CalendarSlot]
    outside: list[OutsideSlot] = Field([], description="The visits at garages, or in `off_site` stops.")
    unplaced: list[UnplacedVisit]
    warnings: list[PlanWarning] = []
    call_in: list[CallIn] = Field([], description="Work worth calling in while a mechanic is idle.")
    learned: Learned | None = None

    @property
    def all_slots(self) -> list[AnySlot]:
        """Return the visits that have a time: those in bays, and then those outside."""
        return [*self.slots, *self.outside]


class Took(BaseModel):
    """The time that a visit took. What nobody has said is null."""

    unplanned: bool = Field(description="It was a breakdown, or was begun with no slot.")
    book_hours: float
    labour_hours: float | None = Field(description="As recorded, or else its opening hours in a bay.")
    off_road_hours: float | None = Field(description="From the breakdown, or from its start.")
    waited_hours: float | None = Field(description="Of those, out of a bay.")


class VisitUpdate(BaseModel):
    """One change to one visit on a workshop's calendar."""

    schema_version: Literal[1] = 1
    namespace: Namespace = ""
    workshop: str
    vehicle_id: str
    visit_id: str
    revision: int = Field(description="Goes up by exactly one with each update of this visit.")
    computed_at: datetime
    status: VisitStatus
    start: datetime = Field(description="As it happened, for one that is done; else its latest slot's.")
    end: datetime
    bay: int | None = Field(description="Null for work outside, or that was done with no slot.")
    garage: str | None = None
    off_site: bool = Field(False, description="It is outside, and not at one of the workshop's garages.")
    booked: bool = Field(False, description="Someone has fixed its time. For a garage: it has agreed.")
    components: list[str]
    reason: str = Field(description="Why it changed, in words.")
    promised: datetime | None = Field(None, description="The start that was first promised.")
    moved_by: MovedBy | None = Field(None, description="What last took it from a promised day.")
    descriptions: dict[str, str] = Field({}, description="Of the work requests among its components.")
    took: Took | None = Field(None, description="For one that is done.")


class VisitList(BaseModel):
    """Each visit of some days, in its latest state."""

    visits: list[VisitUpdate]


class WorkshopRow(BaseModel):
    """One workshop in the list."""

    workshop: str
    timezone: str | None
    bays: int | None
    slots: int
    outside: int = 0
    unplaced: int
    late: int
    warning: str | None = Field(description="For one that events name and the catalogue lacks.")


class WorkshopList(BaseModel):
    """Every workshop."""

    workshops: list[WorkshopRow]


class MovedVisit(BaseModel):
    """A visit whose slot would change."""

    visit_id: str
    vehicle_id: str
    before: AnySlot | None
    after: AnySlot | None


class DroppedTask(BaseModel):
    """A task that its visit would have no room for."""

    visit_id: str
    vehicle_id: str
    component: str
    goes_to: str | None = Field(description="The id of the visit that would take it.")
    start: datetime | None = Field(description="Of that visit.")
    cost: float = Field(description="About what that adds.")


class BrokenPin(BaseModel):
    """A pinned or booked visit that would stay where it is, against a rule."""

    visit_id: str
    vehicle_id: str
    start: datetime
    why: str = Field(description="The rules that it would break and does not now, in words.")


class WorkshopWhatIf(BaseModel):
    """The calendar with a proposed change. Nothing is stored or published."""

    workshop: str
    moved: list[MovedVisit]
    promises_broken: int = Field(description="Visits within the notice that would lose their day.")
    late_before: int = Field(description="Visits that miss a limit or have no bay now.")
    late_after: int
    gain: float = Field(description="How much cheaper the visits that have a bay either way become.")
    dropped: list[DroppedTask] = []
    broken_pins: list[BrokenPin] = []
    note: str | None = Field(None, description="What the answer cannot see, if anything.")
    slots: list[CalendarSlot]
    outside: list[OutsideSlot] = Field([], description="The visits at garages, or in `off_site` stops.")
    unplaced: list[UnplacedVisit]
