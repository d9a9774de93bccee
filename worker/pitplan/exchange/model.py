"""The small records that vehicles and workshops share. All of them are stored by field name."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pitplan.catalogue.opening import Span
from pitplan.messages.values import DAY_MS

SLOT_DAYS = 21  # Every visit this near has a bay, or a warning.
LAST_MS = 2**44  # the year 2527
RECORD_DAYS_MS = 31 * DAY_MS  # For so long after a visit, cancelling its record withdraws it.
NO_BAY = 0

Ms = Annotated[int, Meta(ge=0, le=LAST_MS)]
Trouble = Literal[
    "clash", "shut", "lacking", "overrun", "no-such-bay", "no-such-garage", "garage-shut", "wrong-place"
]
TROUBLES: dict[Trouble, str] = {
    "clash": "Its bay is held by other work then.",
    "shut": "The workshop is shut then.",
    "lacking": "Its kind of bay, a part or the vehicle itself is not to be had then.",
    "overrun": "It is past its expected end, and keeps its place until a record or another status comes.",
    "no-such-bay": "The workshop has no bay of the number that was given.",
    "no-such-garage": "The workshop has no garage of the name that was given.",
    "garage-shut": "The garage is shut then, or has said that it has no room.",
    "wrong-place": "Some of its work may not be done there.",
}


class Datum(Struct, frozen=True, omit_defaults=True, gc=False):
    """The base of stored and exchanged records. A field can be added safely if it has a default."""


class Report(Datum, frozen=True):
    """What someone has said of a vehicle that is at the workshop, or at a garage."""

    status: Literal["started", "waiting"]
    since_ms: Ms
    until_ms: Ms | None = None
    bay: int | None = None
    worked: tuple[Span, ...] = ()  # its earlier spells in a bay
    garage: str | None = None


class Stint(Datum, frozen=True):
    """Unbroken working time of one mechanic on one task."""

    component: str
    mechanic: str
    start_ms: int
    end_ms: int


class Slot(Datum, frozen=True):
    """A place and a time for a visit, and who does the work."""

    bay: int
    start_ms: int
    end_ms: int
    components: tuple[str, ...]
    book_ms: int = 0
    work_ms: int = 0  # the working time allowed for it
    opportunity: str | None = None
    booked: bool = False
    work: tuple[Stint, ...] = ()
    troubles: tuple[Trouble, ...] = ()  # Only bookings and work under way keep a slot that has any.
    # With either of these, its bay is `NO_BAY`.
    garage: str | None = None  # The vehicle leaves for it at `start_ms`, and is back at `end_ms`.
    off_site: bool = False  # The work is done where the vehicle stands, in its `opportunity`.

    @property
    def is_outside(self) -> bool:
        """Whether the work is done away from the workshop's bays."""
        return self.off_site or self.garage is not None


class Change(Datum, frozen=True):
    """A `workshop` event: so many `bays`, or else whether one other thing is `available`."""

    id: str
    start_ms: int
    end_ms: int
    bays: int | None = None
    bay: int | None = None
    mechanic: str | None = None
    part: str | None = None
    available: bool = False
    at_ms: int = 0
    version: int | None = None
    cancelled: bool = False
    garage: str | None = None

    @property
    def is_of_bays(self) -> bool:
        return self.mechanic is None and self.part is None and self.garage is None

    @property
    def is_of_places(self) -> bool:
        """Whether it says when bays or a garage can take work, which vehicles' far visits go by too."""
        return self.is_of_bays or self.garage is not None
