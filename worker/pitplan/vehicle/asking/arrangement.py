"""What a vehicle has asked of its workshop, and what it has been given. It is stored by field name."""

from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from pitplan.exchange import mail
from pitplan.exchange.mail import Grant, Message, Place, Requests, encode_message
from pitplan.exchange.model import Change, Datum, Finished, Report, Request, Slot, latest_of
from pitplan.messages.plans import Reason
from pitplan.messages.values import DAY_MS

ANSWER_MS = 30_000  # with no answer by then, the plan is published without bays, and the vehicle asks again
MOST_ROUNDS = 12  # of requests that only a grant has caused


class Wanted(Datum, frozen=True):
    """A near visit, or a booking, with all the tasks that the vehicle would like in it."""

    id: str
    components: tuple[str, ...]
    start_ms: int
    since_ms: int  # when it was first asked for
    opportunity: str | None = None
    booked: bool = False
    report: Report | None = None
    missed_ms: int = 0
    recorded: Finished | None = None  # those of its tasks that have been done, while the others go on


class Arrangement(Struct, omit_defaults=True):
    """One vehicle's side of the exchange with one workshop."""

    workshop: str | None = None
    wanted: list[Wanted] = []
    renewals: dict[str, int] = {}  # when those were worked out
    seen: tuple[str, ...] = ()  # the recent records that have been matched to visits
    ended_ms: int = 0  # A report up to this time is of a visit that a record has ended by its id.
    finished: list[Finished] = []  # until the workshop has answered
    closed: dict[str, Finished] = {}  # lately, by the record that did it

    number: int = 0  # of the last requests sent
    needed: int = 0  # of the last that changed what a slot must be. A grant for earlier ones is out of date.
    asked: dict[str, Request] = {}  # by visit, without their prices
    days: tuple[int, ...] = ()
    sent_ms: int = 0  # these two by the vehicle's clock
    told_ms: int = 0
    resend: bool = False
    rounds: int = 0
    waiting_since_ms: int | None = None  # by the wall clock, while `needed` is unanswered
    held: tuple[Reason, ...] = ()  # what caused the plan that is held back meanwhile

    granted: int = 0  # the number of the last grant read
    places: dict[str, Place] = {}
    changes: tuple[Change, ...] = ()
    used: dict[str, bool] = {}  # the ids that have been asked for; true once one must not be again
    plans_made: int = 0  # so that each makes its own ids

    def read(self, grants: Iterable[Grant]) -> bool:
        """Return whether any place has changed, or an answer that was waited for has come."""
        before = self.places, self.waiting_since_ms
        for grant in grants:
            if grant.workshop != self.workshop or grant.number <= self.granted:
                continue
            self.granted, self.changes = grant.number, grant.changes
            if self.needed <= grant.answers <= self.number:
                self.places, self.waiting_since_ms, self.finished = grant.places, None, []
            elif grant.answers > self.number or self.waiting_since_ms is None:
                # One of the two has gone back to an earlier moment, as after a restore.
                self.number, self.resend = max(self.number, grant.answers), True
        return self.resend or (self.places, self.waiting_since_ms) != before

    def slot_of(self, visit: Wanted) -> Slot | None:
        """None too if the vehicle knows already that it no longer holds."""
        place, asked = self.places.get(visit.id), self.asked.get(visit.id)
        slot = place.slot if place else None
        is_stale = asked and (asked.missed_ms, asked.report) != (visit.missed_ms, visit.report)
        return None if is_stale or (slot and visit.booked and slot.start_ms != visit.start_ms) else slot

    def must_wait(self, requests: Sequence[Request]) -> bool:
        """Whether a slot may no longer do, so that the plan cannot be published before the answer."""
        if self.resend or (self.finished and self.waiting_since_ms is None):
            return True
        slots = {key: place.slot for key, place in self.places.items()}
        old, new = (
            {r.visit_id: _gist(r, slots.get(r.visit_id)) for r in each}
            for each in (self.asked.values(), requests)
        )
        return old != new

    def has_new_prices(self, requests: Sequence[Request], now_ms: int) -> bool:
        """They are sent when a date has moved by a day, and daily while a visit is free to move."""
        moves_ms = (
            abs(new - old)
            for request in requests
            if (asked := self.asked.get(request.visit_id))
            for old, new in zip(
                *((r.wanted_ms, latest_of(r.tasks) or 0) for r in (asked, request)), strict=True
            )
        )
        is_free = any(place.status == "planned" for place in self.places.values())
        return (is_free and now_ms // DAY_MS > self.sent_ms // DAY_MS) or max(moves_ms, default=0) >= DAY_MS

    def send(
        self, vehicle_id: str, requests: Sequence[Request], waits: bool, now_ms: int, wall_ms: int
    ) -> Message:
        assert self.workshop is not None
        # By the clock as well, so that numbers still rise after a restore from a backup.
        self.number, self.sent_ms, self.rounds = max(self.number + 1, wall_ms), now_ms, self.rounds + 1
        self.asked = {request.visit_id: _unpriced(request) for request in requests}
        self.used = (
            self.used | dict.fromkeys(self.asked, False) | {each.visit_id: True for each in self.finished}
        )
        if waits:
            self.needed, self.resend = self.number, False
            is_new = self.waiting_since_ms is None or self.is_overdue(wall_ms)
            self.waiting_since_ms = wall_ms if is_new else self.waiting_since_ms
        waits = self.waiting_since_ms is not None
        message = Requests(
            vehicle_id,
            self.number,
            tuple(requests),
            tuple(self.finished),
            self.days,
            waits,
            now_ms=max(0, now_ms),
        )
        return Message(True, self.workshop, encode_message(mail.REQUESTS, message), waits)

    def tell_the_time(self, now_ms: int) -> list[Message]:
        """Under the events clock, a workshop's now is the latest of its vehicles'."""
        if self.workshop is None or now_ms <= self.told_ms:
            return []
        self.told_ms = now_ms
        return [mail.the_time(self.workshop, now_ms)]

    def is_overdue(self, wall_ms: int) -> bool:
        return self.waiting_since_ms is not None and wall_ms >= self.waiting_since_ms + ANSWER_MS


def leaving(vehicle_id: str, workshop: str, number: int, finished: Iterable[Finished] = ()) -> Message:
    message = Requests(vehicle_id, number, finished=tuple(finished), leaving=True)
    return Message(True, workshop, encode_message(mail.REQUESTS, message), True)


def _unpriced(request: Request) -> Request:
    return replace(request, tasks=tuple(replace(task, costs=(), elsewhere=0) for task in request.tasks))


def _gist(request: Request, slot: Slot | None) -> tuple[object, ...]:
    """All but what drifts with the forecast. Of its dates, only whether its slot is within them."""
    start_ms = slot.start_ms if slot else None
    tasks = [
        (
            replace(
                task,
                costs=(),
                elsewhere=0,
                needed=task.needed and bool(request.booking),
                earliest_ms=0,
                latest_ms=None,
            ),
            task.earliest_ms // DAY_MS,
            start_ms and (task.earliest_ms <= start_ms, task.latest_ms is None or start_ms <= task.latest_ms),
        )
        for task in request.tasks
    ]
    return replace(request, tasks=(), first_day=0, wanted_ms=request.wanted_ms * bool(request.booking)), tasks
