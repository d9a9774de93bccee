"""Regrouping vehicles one at a time, the most urgent first, until a round's effort is spent."""

from collections import Counter
from collections.abc import Callable, Iterable

from pitplan.exchange.model import LAST_MS
from pitplan.exchange.needs import Needs
from pitplan.workshop.floor.state import STATUTORY_RANK, WorkshopState
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.life.ids import NewVisits
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.fitting import InGaps
from pitplan.workshop.placing.grouping import Grouped, Grouping
from pitplan.workshop.placing.pushing import ByPushing, Findings, ForStatutoryWork
from pitplan.workshop.placing.refusals import Refusal
from pitplan.workshop.placing.room import NO_EQUIPMENT, Room

NeedsOf = Callable[[str], Needs | None]
Pushing = type[ByPushing]
_LONGEST_CHAIN = 2  # A visit that is pushed out may push another out, and so on.


class Regrouper:
    """Works through a workshop's queue and its freed days. What it does not reach stays in the state."""

    def __init__(
        self, state: WorkshopState, context: Context, room: Room, needs_of: NeedsOf, new_visits: NewVisits
    ) -> None:
        self._state = state
        self._context = context
        self._board = context.board
        self._room = room
        self._needs_of = needs_of
        self._new_visits = new_visits
        self._groupings: dict[str, Grouping | None] = {}
        self._grouped: dict[str, Grouped] = {}  # each vehicle that has been placed in this round
        self._first_price: dict[str, float] = {}  # of each that has been priced before being pushed
        self._findings = Findings()
        self._effort = 0
        self._offers: Counter[str] = Counter()  # of freed time, by vehicle
        self._freed = set(state.freed_days)

    def run(self) -> None:
        """Regroup the vehicles in the queue, and then offer the freed time to those who want it."""
        state = self._state
        self._move_up_on_freed_days()
        queue = self._by_urgency(state.queue)
        if len(queue) > 1:
            self._hold_time_for_statutory_work(queue)
        while queue and self._effort < tuning.MOST_GROUPINGS:
            self._regroup(queue.pop(0), ByPushing)
        may_improve = state.improving_rounds < tuning.MOST_IMPROVING_ROUNDS
        if may_improve and not queue:
            queue = self._improve()
        self._join_work_to_new_days()
        state.queue = queue
        state.freed_days = sorted(self._freed) if may_improve else []
        for name, grouped in self._grouped.items():
            state.vehicles[name].wants = grouped.wants

    def _improve(self) -> list[str]:
        """Offer the freed time, and then push for statutory work. Return the vehicles not reached."""
        self._state.improving_rounds += 1
        left: list[str] = []
        while not left and self._freed and self._effort < tuning.MOST_GROUPINGS:
            left = self._offer_freed_days()
        if not left:
            self._push_for_statutory_work()
        return left

    def _by_urgency(self, names: Iterable[str]) -> list[str]:
        vehicles = self._state.vehicles
        return sorted(
            {name for name in names if name in vehicles}, key=lambda name: (vehicles[name].urgency, name)
        )

    def _move_up_on_freed_days(self) -> None:
        """Give the first pick of freed time to visits on those days that are late or end near closing."""
        visits = [visit for day in self._freed for visit in self._board.movable_on(day)]
        pressed = {visit.vehicle_id for visit in visits if self._is_pressed(visit)}
        for name in self._by_urgency(pressed.difference(self._state.queue))[: tuning.MOST_MOVED]:
            self._regroup(name)

    def _is_pressed(self, visit: Visit) -> bool:
        """Say whether a visit is late, or may well be left overnight."""
        assert visit.slot is not None
        return visit.is_late or self._context.may_run_into_the_night(visit.slot)

    def _hold_time_for_statutory_work(self, queue: list[str]) -> None:
        """Place urgent statutory work of vehicles with no visit yet, before other work takes the time."""
        soon_ms = self._context.hours.begins_ms(self._context.first_unpromised_day)
        for name in queue[: tuning.MOST_GROUPINGS]:
            rank, limit_ms = self._state.vehicles[name].urgency
            is_pressing = rank == STATUTORY_RANK and limit_ms < soon_ms
            grouping = self._grouping(name) if is_pressing and not self._board.of_vehicle(name) else None
            if grouping:
                grouping.place(InGaps(self._context, self._room), only_statutory=True)

    def _push_for_statutory_work(self) -> None:
        """Regroup the vehicles whose statutory work is still late, letting it push ordinary visits aside."""
        if not self._grouped:
            return
        late = [visit.vehicle_id for visit in self._board.visits.values() if _has_late_statutory_work(visit)]
        for name in self._by_urgency(late)[: tuning.MOST_MOVED]:
            self._findings.refusals.clear()
            self._regroup(name, ForStatutoryWork)

    def _join_work_to_new_days(self) -> None:
        """Regroup each vehicle just given a day at short notice, so that its promised work can move there."""
        for name in list(self._grouped):
            grouping = self._grouping(name)
            if grouping and grouping.promise_new_days():
                self._regroup(name)

    def _offer_freed_days(self) -> list[str]:
        """Regroup each vehicle that wants a freed day. Return those that there was no effort left for."""
        days = {day for day in self._freed if self._board.today <= day <= self._context.last_day}
        self._freed = set()
        wanting = [name for name in self._state.vehicles if not days.isdisjoint(self._wants(name))]
        left = []
        for name in self._by_urgency(wanting):
            wants = self._wants(name)
            if self._offers[name] >= tuning.MOST_TRIALS:  # It is only trading times back and forth.
                continue
            if not any(self._has_room(day, wants[day]) for day in days if day in wants):
                continue
            if self._effort < tuning.MOST_GROUPINGS:
                self._offers[name] += 1
                self._regroup(name)
            else:
                left.append(name)
        return left

    def _wants(self, name: str) -> dict[int, int]:
        grouped = self._grouped.get(name)
        return grouped.wants if grouped else self._state.vehicles[name].wants

    def _has_room(self, day: int, work_ms: int) -> bool:
        """Say whether a day has a gap for the work, or at least for its start if no day would hold it."""
        if not work_ms and self._board.garages:  # It may be a garage's day that is wanted.
            return True
        longest_ms = self._room.longest_ms(day, NO_EQUIPMENT)
        return longest_ms > 0 and (longest_ms >= work_ms or work_ms > self._context.hours.longest_day_ms)

    def _regroup(self, name: str, pushing: Pushing | None = None) -> None:
        """Regroup one vehicle, in gaps or by `pushing` too. Note the days on which that has freed time."""
        if self._grouping(name) is None:
            return
        mark = self._board.mark()
        self._place_in_gaps(name)
        if pushing:
            self._push(name, pushing, chain=1)
        # A slot that has only passed to a visit with another id has freed nothing.
        touched = self._board.as_at(mark)
        visits = self._board.visits
        still_taken = [visits[visit_id].slot for visit_id in touched if visit_id in visits]
        for before in touched.values():
            if before and before.slot and before.slot not in still_taken:
                self._freed.update(self._board.days_of(before.slot))

    def _grouping(self, name: str) -> Grouping | None:
        """Return a vehicle's grouping, or None if it has not said what it needs."""
        if name not in self._groupings:
            needs = self._needs_of(name)
            told = self._told(name)
            grouping = Grouping(self._context, self._room, needs, told, self._new_visits) if needs else None
            self._groupings[name] = grouping
        return self._groupings[name]

    def _told(self, name: str) -> list[Visit]:
        """Return a vehicle's visits as last announced, but with pinned ones as they now are on the board."""
        pinned = [visit for visit in self._board.of_vehicle(name) if visit.is_pinned]
        return [*pinned, *(visit for visit in self._as_lifted(name) if not visit.is_pinned)]

    def _as_lifted(self, name: str) -> list[Visit]:
        """Return the visits in a vehicle's diary. Any whose slot on the board differs is marked as lifted."""
        visits = []
        for visit in self._state.vehicles[name].diary.visits:
            on_board = self._board.visits.get(visit.id)
            has_kept_its_slot = on_board is not None and on_board.slot == visit.slot
            visits.append(visit if has_kept_its_slot else visit.lifted(None))
        return visits

    def _place_in_gaps(self, name: str) -> None:
        grouping = self._grouping(name)
        assert grouping is not None
        self._effort += 1
        grouped = grouping.place(InGaps(self._context, self._room))
        assert grouped is not None
        self._grouped[name] = grouped

    def _push(self, name: str, pushing: Pushing, chain: int) -> None:
        """Try to lower a vehicle's price by pushing others aside, while its regret makes that worth trying.

        `chain` is 1 for the first vehicle, and higher for a victim, which may push only to avoid being late.
        """
        least_gain = tuning.WORTH_PUSHING if chain == 1 else tuning.LATE_DAY
        for _ in range(tuning.MOST_TRIALS):
            if self._grouped[name].regret < least_gain or not self._trial(name, pushing, chain):
                return

    def _trial(self, name: str, pushing: Pushing, chain: int) -> bool:
        """Place a vehicle by pushing, place its victims again, and keep that only if the total price falls.

        Return True if another trial is worth making: this one was rolled back, but found out something new.
        """
        board = self._board
        grouping = self._grouping(name)
        assert grouping is not None
        mark = board.mark()
        before = dict(self._grouped)
        crowding = self._room.total_crowding()

        self._effort += 1
        pusher = pushing(self._context, self._room, self._findings, most_loss=before[name].regret)
        grouped = grouping.place(pusher, to_beat=before[name].estimate - tuning.WORTH_PUSHING)
        victims, retimed = self._pushed_since(mark, name)
        if grouped is None or any(self._grouping(victim) is None for victim in victims):
            board.roll_back(mark)
            return False
        unpriced = [victim for victim in victims if victim not in before]
        if unpriced and not self._price_as_at(mark, unpriced):
            return True
        before |= {victim: self._grouped[victim] for victim in unpriced}

        self._grouped[name] = grouped
        for victim in victims:
            self._place_in_gaps(victim)
            if chain < _LONGEST_CHAIN:
                self._push(victim, ByPushing, chain + 1)
        loss = retimed * tuning.MOVE + self._loss_since(before, but=name)
        gain = before[name].price - grouped.price + crowding - self._room.total_crowding()
        loss += self._grouped[name].price - grouped.price  # One of its victims may have pushed it back.
        if gain - loss >= tuning.MOVE:
            return False

        board.roll_back(mark)
        self._grouped = before
        # The next trial must not be the same, so the loss is at least all that this one seemed to offer.
        loss = max(loss, gain, before[name].estimate - grouped.price)
        for job, place in pusher.pushed_for:
            self._findings.refusals[place].add(Refusal(job.equipment, job.work_ms, loss))
        return bool(pusher.pushed_for)

    def _pushed_since(self, mark: int, name: str) -> tuple[list[str], int]:
        """Return the other vehicles that have lost a slot since a mark, and how many got new times."""
        victims = set()
        retimed = 0
        for visit_id, before in self._board.as_at(mark).items():
            after = self._board.visits.get(visit_id)
            if before and after and after.vehicle_id != name and after.slot != before.slot:
                if after.slot:
                    retimed += 1
                else:
                    victims.add(after.vehicle_id)
        return self._by_urgency(victims), retimed

    def _price_as_at(self, mark: int, names: list[str]) -> bool:
        """Learn what these vehicles' visits cost before a push, by regrouping them on the board as it was.

        If that moves nothing, redo the push and return True. Otherwise drop it, as it is out of date.
        """
        board = self._board
        pushed = board.changes_since(mark)
        board.roll_back(mark)
        for name in names:
            self._place_in_gaps(name)
            self._first_price[name] = self._grouped[name].price
        if board.changes_since(mark):
            return False
        board.apply(pushed)
        return True

    def _loss_since(self, before: dict[str, Grouped], but: str) -> float:
        """Return how much the prices of all vehicles except `but` have risen since `before`.

        A vehicle that is not in `before` is compared with the first price found for it.
        """
        loss = 0.0
        for name, grouped in self._grouped.items():
            if name != but:
                loss += grouped.price - (before[name].price if name in before else self._first_price[name])
        return loss


def _has_late_statutory_work(visit: Visit) -> bool:
    start_ms = visit.slot.start_ms if visit.slot else LAST_MS
    return not visit.is_pinned and any(task.statutory and task.is_late_at(start_ms) for task in visit.tasks)
