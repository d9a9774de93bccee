"""All that is stored for one workshop, by field name."""

from copy import deepcopy

from msgspec import Struct, field

from pitplan.exchange.model import Change, Datum
from pitplan.workshop.floor.arrivals import Promise
from pitplan.workshop.floor.experience import Experience, Observation
from pitplan.workshop.floor.visit import Visit

THE_WORKSHOP = ""  # In an `UndoStep`, this stands beside the vehicles' ids for the workshop's own changes.

# The first part of a vehicle's urgency.
BREAKDOWN_RANK = 0
STATUTORY_RANK = 1
ORDINARY_RANK = 2


class DoneVisit(Datum, frozen=True):
    """A visit that is over, with what it takes to withdraw it if its records are cancelled."""

    visit: Visit
    records: tuple[str, ...] = ()


class Diary(Datum, frozen=True):
    """One vehicle's visits, and what has been matched to them. An undo puts back an earlier one, whole."""

    visits: tuple[Visit, ...] = ()
    done: tuple[DoneVisit, ...] = ()  # lately
    withdrawn: tuple[Visit, ...] = ()  # the last few, as they may come back
    seen_records: tuple[str, ...] = ()
    renewals: dict[str, int] = {}  # as the vehicle last gave them
    missed_ms: int = 0  # the last "did not come" that has been acted on
    ended_ms: int = 0  # A report up to this time is of a visit that a record has ended by its id.
    spent_bookings: tuple[tuple[str, int], ...] = ()  # done or missed: each stop's id and start


class VehicleFile(Struct, omit_defaults=True):
    """What a workshop keeps of one vehicle."""

    number: int = -1  # of its latest needs
    packed_needs: bytes | None = None  # as they came. Most rounds read only a few vehicles' needs.
    checksum: int = 0  # of those
    corrections: int = 0
    unit: float = 0.0
    urgency: tuple[int, int] = (0, 0)  # The least is regrouped first.
    unreadable: str = ""  # what was wrong with its last message, if it could not be read
    is_waiting: bool = False  # for a grant
    left_ms: int | None = None  # One that has left is remembered, so that late mail cannot bring it back.
    diary: Diary = Diary()
    wants: dict[int, int] = {}  # by day: the least free time that would make it worth regrouping
    revisions: dict[str, int] = {}  # of its latest visits. These go on rising through an undo.
    done_ids: tuple[str, ...] = ()  # No new visit may have one of these.
    # These are outside the diary, as an undo cannot unsay them. An earlier release's file has None.
    promises: tuple[Promise, ...] | None = None


class UndoStep(Struct, omit_defaults=True):
    """The values from before one round of whatever that round changed."""

    at_ms: int
    checksums: dict[str, int] = {}  # by vehicle, or `THE_WORKSHOP`
    diaries: dict[str, Diary] = {}
    observations: list[Observation] = []  # They are learned for good once the round can no longer be undone.


class WorkshopState(Struct):
    """A workshop between two rounds."""

    name: str
    now_ms: int = 0
    announced: list[Change] = []  # with cancellations
    forgotten_until_ms: int = -1
    changes: tuple[Change, ...] = ()  # in force
    checksum: int = 0  # of those that are announced, and of its table in the catalogue
    vehicles: dict[str, VehicleFile] = {}
    queue: list[str] = []  # the vehicles that are still to be regrouped
    freed_days: list[int] = []  # on which time has come free, and has not yet been offered to all
    improving_rounds: int = 0  # that have offered such time since the last news
    undo_steps: list[UndoStep] = []
    experience: Experience = field(default_factory=Experience)
    spec: int = 0  # the fingerprint of what it was placed under
    today: int = 0
    number: int = 0  # of its last round
    longest_ms: int = 0  # of any visit in its log
    update: bytes | None = None  # the last calendar that was published, as JSON
    revision: int = 0  # of that
    published_ms: int = 0  # by the wall clock
    unpublished: bool = False  # Its visits have changed since.
    notes: int = 0  # a checksum of what else the calendar said

    @property
    def has_more_to_do(self) -> bool:
        """Whether another round would go on where the last one stopped."""
        return bool(self.queue or self.freed_days)

    def visits(self) -> dict[str, Visit]:
        """Return all its visits, by id."""
        return {visit.id: visit for file in self.vehicles.values() for visit in file.diary.visits}

    def learned(self) -> Experience:
        """Return the workshop's experience, including the observations that could still be undone."""
        recent = [observation for step in self.undo_steps for observation in step.observations]
        if not recent:
            return self.experience
        experience = deepcopy(self.experience)
        for observation in recent:
            experience.learn(observation)
        return experience
