"""What the steps of one round share."""

import msgspec

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange.hours import shifts_of
from pitplan.exchange.mail import GO_ON, Fact
from pitplan.exchange.needs import Needs, calendar_days
from pitplan.workshop.floor.state import Diary, UndoStep, WorkshopState
from pitplan.workshop.inbox import Inbox
from pitplan.workshop.life.announcing import Announcer
from pitplan.workshop.life.ids import NewVisits

_GONE = WorkshopSpec(bays=1, hours="24/7")  # to count days by, in a workshop that the catalogue does not have


class Round:
    """A workshop's state once its inbox has been read, and what the round has done to it since."""

    def __init__(
        self,
        state: WorkshopState,
        facts: list[Fact],
        spec: WorkshopSpec | None,
        wall_ms: int,
        by_events: bool,
    ) -> None:
        self.state = state
        self.spec = spec
        self.fingerprint = spec.fingerprint if spec else 0
        self.old_changes = state.changes
        self.old_announced = list(state.announced)
        self.inbox = Inbox(state, facts, wall_ms, by_events)
        if not facts or any(fact[0] != GO_ON for fact in facts):
            state.improving_rounds = 0
        # Going by the clock as well keeps numbers rising after a restore from a backup.
        state.number = max(state.number + 1, wall_ms)

        self.hours = shifts_of(spec or _GONE, state.changes)
        self.today = self.hours.day_of(state.now_ms)
        self.days = range(self.today, self.today + calendar_days(self.hours.spec) + 1)
        self.ends_ms = self.hours.begins_ms(self.days.stop)

        self.announcer = Announcer(state, self.hours)
        self.new_visits = NewVisits(state)
        self.step = UndoStep(state.now_ms)
        self.restored: dict[str, Diary] = {}  # by vehicle: the diary that an undo has put back
        self.is_all_undone = False  # The whole calendar is as it once was.

    def set_diary(self, name: str, diary: Diary) -> None:
        """Replace a vehicle's diary.

        Save the old one first, for announcing what has changed and for an undo.
        """
        file = self.state.vehicles[name]
        if diary != file.diary:
            self.announcer.told(name)
            self.step.diaries.setdefault(name, file.diary)
            file.diary = diary

    def needs_of(self, name: str) -> Needs | None:
        """Return a vehicle's latest needs, or None if it has none.

        Needs priced from after tomorrow are ignored too: they were sent by a clock that was ahead.
        """
        heard = self.inbox.heard.get(name)
        packed = self.state.vehicles[name].packed_needs
        if packed is None:
            return None
        needs = heard.needs if heard else msgspec.msgpack.decode(packed, type=Needs)
        return needs if needs.first_day <= self.today + 1 else None
