"""What a vehicle has sent to its workshop, and what it has been granted. It is stored by field name."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from pitplan.exchange import mail
from pitplan.exchange.mail import Grant, GrantedVisit, Message, encode_message
from pitplan.exchange.model import Change
from pitplan.exchange.needs import Needs
from pitplan.messages.plans import Reason

ANSWER_MS = 30_000  # With no answer by then, the plan is published without bays, and the needs are resent.


class Link(Struct, omit_defaults=True):
    """One vehicle's dealings with one workshop."""

    workshop: str | None = None

    # What it has sent. These times are by the vehicle's clock.
    number: int = 0  # of its last needs
    checksum: int = 0  # of those
    dates_ms: dict[str, tuple[int, int]] = {}  # by task: when it was due then, and its limit
    sent_ms: int = 0
    time_told_ms: int = 0
    resend: bool = False
    corrections: int = 0

    # While it waits for an answer.
    awaited: int = 0  # the number of the needs that a grant must answer
    waiting_since_ms: int | None = None  # by the wall clock
    held: tuple[Reason, ...] = ()  # what caused the plan that is held back

    # What it has been granted.
    granted: int = 0  # the number of the last grant read
    visits: tuple[GrantedVisit, ...] = ()
    until_ms: int = 0
    withdrawn: tuple[str, ...] = ()
    refused: str = ""  # why the workshop could not read its needs
    changes: tuple[Change, ...] = ()

    spent_ids: tuple[str, ...] = ()  # of visits at a former workshop, which no visit here may have
    plans_made: int = 0  # so that each makes ids of its own
    matched_before_upgrade: dict[str, str] = {}  # by record: the visit that it ended, or ""

    def read(self, grants: Iterable[Grant]) -> bool:
        """Take in grants, and return whether there is anything to act on.

        That is so if the visits have changed, an awaited answer or a refusal has come, or needs must be
        resent.
        """
        before = (self.visits, self.waiting_since_ms, self.refused)
        for grant in grants:
            if grant.workshop == self.workshop and grant.number > self.granted:
                self._read(grant)
        return self.resend or (self.visits, self.waiting_since_ms, self.refused) != before

    def _read(self, grant: Grant) -> None:
        """Apply one grant. Its visits are taken only if it answers the awaited needs, or later ones."""
        self.granted = grant.number
        self.changes = grant.changes
        self.refused = grant.unreadable
        if grant.unreadable:  # No other answer will come, and sending the same again would not help.
            self.waiting_since_ms = None
        elif self.awaited <= grant.answers <= self.number:
            self.visits = grant.visits
            self.until_ms = grant.until_ms
            self.withdrawn = grant.withdrawn
            self.waiting_since_ms = None
        elif grant.answers > self.number or self.waiting_since_ms is None:
            # One of the two has gone back to an earlier moment, as after a restore.
            self.number = max(self.number, grant.answers)
            self.resend = True

    def send(self, needs: Needs, waits: bool, wall_ms: int) -> Message:
        """Number the needs, note what they said, and return them as a message."""
        assert self.workshop is not None
        # Going by the clock as well keeps numbers rising after a restore from a backup.
        self.number = max(self.number + 1, wall_ms)
        self.checksum = needs.checksum()
        self.sent_ms = needs.now_ms
        self.resend = False
        if waits:
            self.awaited = self.number
            if self.waiting_since_ms is None or self.is_overdue(wall_ms):
                self.waiting_since_ms = wall_ms
        numbered = replace(needs, number=self.number, waits=self.waiting_since_ms is not None)
        return message_to(self.workshop, numbered)

    def tell_the_time(self, now_ms: int) -> list[Message]:
        """Return a message with the vehicle's time if that has advanced, for a clock driven by events."""
        if self.workshop is None or now_ms <= max(self.time_told_ms, self.sent_ms):
            return []
        self.time_told_ms = now_ms
        return [mail.the_time(self.workshop, now_ms)]

    def is_overdue(self, wall_ms: int) -> bool:
        """Say whether it has waited too long for an answer."""
        return self.waiting_since_ms is not None and wall_ms >= self.waiting_since_ms + ANSWER_MS


def message_to(workshop: str, needs: Needs) -> Message:
    """Address needs to a workshop. They are urgent if anything waits for them."""
    fact = encode_message(mail.NEEDS, needs)
    return Message(to_workshop=True, addressee=workshop, fact=fact, urgent=needs.waits or needs.leaving)
