"""Plays an edit of the catalogue out on stored vehicles and workshops, in the steps that a worker takes.

Histories are most of a fleet's size, so none is kept. A vehicle that gets mail is read again.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from pitplan.exchange.hours import shifts_of
from pitplan.exchange.mail import GRANT, Message
from pitplan.fleet.catalogue_edit import CatalogueEdit
from pitplan.fleet.preview_findings import Findings, Unchecked, Workload
from pitplan.fleet.promises import broken_promises
from pitplan.reports.period import Period
from pitplan.reports.workload import WorkloadForecast
from pitplan.store.codec import pack_state, pack_workshop, unpack_chunks, unpack_state, unpack_workshop
from pitplan.store.vehicles import StoredVehicle
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.replanning import replan
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.vehicle.wear.reassessment import reassess
from pitplan.workshop.calendar import arrange
from pitplan.workshop.floor.visit import Visit

MOST_ROUNDS = 10_000  # of one workshop. One that is still busy is named, so that a preview always ends.


class _Played(NamedTuple):
    """A vehicle that has had a turn, and may get another."""

    state: bytes  # without its history
    revision: int


class Preview:
    """An edit that is being tried.

    Give each vehicle to `try_vehicle`. Then, while there is mail, give each addressee to `arrange_workshop`
    or `answer_vehicle`. Last, call `finish`.
    """

    def __init__(self, edit: CatalogueEdit, quarter: Period, wall_ms: int) -> None:
        self.edit = edit
        self.quarter = quarter
        self.wall_ms = wall_ms
        self.findings = Findings()
        self.vehicle_mail: dict[str, list[Fact]] = defaultdict(list)
        self.workshop_mail: dict[str, list[Fact]] = defaultdict(list)
        for name in edit.changed_workshops:
            self.workshop_mail[name] = []
        self._forecast = WorkloadForecast(quarter, "month", edit.old.method)
        self._rounds: Counter[str] = Counter()  # by workshop
        self._played: dict[str, _Played] = {}
        self._workloads: dict[str, Workload] = {}  # by vehicle, after the edit
        self._workshops: dict[str, tuple[bytes | None, bytes]] = {}  # each one's state, before and after

    def try_vehicle(self, stored: StoredVehicle) -> None:
        """Compare a vehicle under the two catalogues, and plan it again if the edit bears on it."""
        with self._noting_failure(stored.id):
            state = stored.open()
            history = state.whole()
            if history.is_blank or not history.is_active:
                return
            self.findings.vehicles += 1
            if history.name:
                self.findings.names[stored.id] = history.name

            before = self._assess(state, self.edit.old)
            workload = self._forecast.of_vehicle(before, state.update)
            self.findings.quarter_before = self.findings.quarter_before.plus(workload)
            self._note_workload(state, workload)
            if self.edit.may_touch(history):
                self._try_edit(stored, state, before)

    def answer_vehicle(self, stored: StoredVehicle) -> None:
        """Plan a vehicle around what its workshop has granted."""
        grants = self.vehicle_mail.pop(stored.id)
        with self._noting_failure(stored.id):
            state = stored.open()
            revision = stored.revision
            played = self._played.get(stored.id)
            if played:
                state = replace(unpack_state(stored.id, played.state), history=state.history)
                revision = played.revision
            else:
                state.link.granted = 0  # The real workshop may have sent later grants than this copy of it.
            self._replan(state, grants, revision, self._assess(state, self.edit.new))

    def arrange_workshop(self, stored: StoredVehicle) -> None:
        """Give a workshop its mail, and let it take rounds until it comes to rest."""
        name = stored.id
        facts = self.workshop_mail.pop(name)
        config = self.edit.new
        with self._noting_failure(name):
            if name in self._workshops:
                before, latest = self._workshops[name]
                state = unpack_workshop(name, latest)
            else:
                before = stored.state
                state = unpack_workshop(name, before)
                facts = [*unpack_chunks(stored.inbox), *facts]
            spec = config.catalogue.workshops.get(name)
            while True:
                self._count_round(name)
                arranged = arrange(state, facts, spec, self.wall_ms, by_events=config.clock == "events")
                self._post(arranged.messages)
                if name not in self.workshop_mail:
                    break
                facts = self.workshop_mail.pop(name)
            self._workshops[name] = (before, pack_workshop(state))

    def finish(self) -> Findings:
        """Compare each calendar that has been played with the real one, and return all that was found."""
        for name, (packed_before, packed_after) in sorted(self._workshops.items()):
            before = unpack_workshop(name, packed_before)
            after = unpack_workshop(name, packed_after)
            self.findings.late_visits_added += _count_late(after.visits()) - _count_late(before.visits())
            spec = self.edit.old.catalogue.workshops.get(name)
            if spec:
                for promise in broken_promises(before.visits(), after, shifts_of(spec, before.changes)):
                    self.findings.broken_promises.add(promise, rank=(promise.before_ms,))
        return self.findings

    def _count_round(self, workshop: str) -> None:
        self._rounds[workshop] += 1
        if self._rounds[workshop] > MOST_ROUNDS:
            raise RuntimeError(f"its calendar has not come to rest in {MOST_ROUNDS:,} rounds")

    def _try_edit(self, stored: StoredVehicle, state: VehicleState, before: Assessment) -> None:
        after = reassess(before, state.whole(), self.edit.new.catalogue)
        self.findings.lost_names.update(self.edit.names_lost_by(before))
        # Planning it for a new label would only show what time and waiting readings have done.
        if not self.edit.bears_on(before, after):
            return
        self.findings.compare(before, after)
        grants = [fact for fact in unpack_chunks(stored.inbox) if fact[0] == GRANT]
        self._replan(state, grants, stored.revision, after)

    def _replan(self, state: VehicleState, grants: Sequence[Fact], revision: int, after: Assessment) -> None:
        """Give a vehicle a turn under the new catalogue. `after` is its assessment under that."""
        vehicle_id = state.history.id
        replanned = replan(state, grants, self.edit.new, self.wall_ms, revision, assessed=after)
        if replanned is None:
            return
        if replanned.news:
            self.findings.changed_ids.add(vehicle_id)
            revision = replanned.news.revision
        if state.link.workshop or replanned.messages:
            without_history = replace(state, history=History(vehicle_id))
            self._played[vehicle_id] = _Played(pack_state(without_history), revision)
        if state.link.waiting_since_ms is None:
            self._note_workload(state, self._forecast.of_vehicle(after, state.update))
        # Last, so that a vehicle that fails above is not answered, only to fail again.
        self._post(message for message in replanned.messages if message.to_workshop)

    def _note_workload(self, state: VehicleState, workload: Workload) -> None:
        """Count a vehicle's work after the edit, in place of what was last counted for it."""
        earlier = self._workloads.get(state.history.id, Workload())
        self.findings.quarter_after = self.findings.quarter_after.plus(earlier, times=-1).plus(workload)
        self._workloads[state.history.id] = workload

    def _assess(self, state: VehicleState, config: Config) -> Assessment:
        history = state.whole()
        return assess(history, config.catalogue, config.now_for(history, self.wall_ms), state.ties)

    def _post(self, messages: Iterable[Message]) -> None:
        for message in messages:
            mail = self.workshop_mail if message.to_workshop else self.vehicle_mail
            mail[message.addressee].append(message.fact)

    @contextmanager
    def _noting_failure(self, name: str) -> Iterator[None]:
        """Go on without a vehicle or a workshop that fails, as a worker would, and note why."""
        try:
            yield
        except Exception as error:
            self.findings.unchecked.add(Unchecked(name, f"{type(error).__name__}: {error}"))


def _count_late(visits: dict[str, Visit]) -> int:
    """Count the visits that have no slot, or one after a limit. A repair is late at once, and is left out."""
    return sum(not visit.slot or (visit.is_late and not visit.broken_ms) for visit in visits.values())
