"""Set what a fleet did beside what it would have done under pitplan, at the same prices.

For each vehicle, `past.py` finds what it really did, `replay.py` what it would have done, and
`backtest_costs.py` what each of those costs. `backtest_report.py` then sums them up.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pitplan.catalogue import Catalogue, Profile
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.values import ODOMETER, PLAIN_METER
from pitplan.presenting.words import Words
from pitplan.reports.period import NoReport, Period
from pitplan.reports.sheets import Report
from pitplan.simulation.backtest_costs import priced
from pitplan.simulation.backtest_report import ComparedVehicle, backtest_report
from pitplan.simulation.past import Past, ProfileSubsets, ReadingsByMeter, past_of
from pitplan.simulation.replay import replayed
from pitplan.vehicle.history.facts import AT_MS, METER_VALUES, READING, TAG, Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import is_within, stored_meter, with_plain_meter_as
from pitplan.vehicle.history.readings import TimeRanges, pairs_of
from pitplan.vehicle.state import Config
from pitplan.vehicle.wear.assessment import profile_of, workshop_of


class FullHistory(NamedTuple):
    """A vehicle's history with its aliases joined, and all its plain readings, which a history thins."""

    history: History
    readings: ReadingsByMeter


class _UnplannedFleet(InMemoryFleet):
    """A fleet whose vehicles take in their facts and share them with their aliases, but make no plans."""

    def plan(self, name: str, wall_ms: int) -> None:
        state = self.vehicles[name]
        state.learn(self.vehicle_inboxes.pop(name))
        self.post(state.ties.messages(state.history, wall_ms))


def histories_of(facts: Mapping[str, list[Fact]], catalogue: Catalogue) -> list[FullHistory]:
    """Return each vehicle's history, in order of id, from the facts that were sent under each id."""
    fleet = _UnplannedFleet(Config(catalogue))
    for sender, own_facts in facts.items():
        fleet.vehicle_inboxes[sender].extend(own_facts)
    fleet.deliver_all(wall_ms=0)

    readings: dict[str, ReadingsByMeter] = defaultdict(dict)
    for sender, own_facts in facts.items():
        state = fleet.vehicles[sender]
        for owner, ranges in state.ties.owners(sender).items():
            _collect_readings(own_facts, state.history, ranges, into=readings[owner or sender])

    histories = [FullHistory(state.whole(), readings[name]) for name, state in sorted(fleet.vehicles.items())]
    return [vehicle for vehicle in histories if not vehicle.history.is_blank]


def _collect_readings(facts: list[Fact], history: History, ranges: TimeRanges, into: ReadingsByMeter) -> None:
    """Collect the plain readings within the ranges, of the meters that the facts' history has kept.

    Readings at the time of a named one are left out, as it may correct them.
    """
    named_times_ms = {reading.at_ms for reading in history.named.all()}
    meters = {ODOMETER, *history.by_meter}
    for fact in facts:
        if fact[TAG] != READING or fact[AT_MS] in named_times_ms or not is_within(fact[AT_MS], ranges):
            continue
        for meter, value in fact[METER_VALUES].items():
            if meter in meters:
                into.setdefault(meter, []).append((fact[AT_MS], value))


class Backtest:
    """Compares a fleet one vehicle at a time. Call `add` for each, and then `report`."""

    def __init__(self, catalogue: Catalogue, period: Period) -> None:
        self._catalogue = catalogue
        self._period = period
        self._words = Words(catalogue, None, 0)
        self._profiles = {name: ProfileSubsets(profile) for name, profile in catalogue.profiles.items()}
        self._compared: list[ComparedVehicle] = []
        self._caveats: Counter[str] = Counter()  # how many vehicles each note is true of

    def add(self, vehicle: FullHistory) -> None:
        """Replay one vehicle and price both sides, or note that it has to be left out."""
        past = self._past_of(vehicle)
        if past is None:
            self._caveats["are left out, with no profile, or too little history of any of its tasks"] += 1
            return
        workshop, _spec = workshop_of(past.history, self._catalogue)
        replayed_records = replayed(past, self._catalogue, workshop)
        self._compared.append(
            ComparedVehicle(
                id=past.history.id,
                name=past.history.name,
                from_ms=past.from_ms,
                until_ms=past.until_ms,
                actual=priced(past, past.records, self._period),
                planned=priced(past, replayed_records, self._period),
            )
        )

    def report(self) -> Report:
        """Return the comparison. Raise `NoReport` if no vehicle could be compared."""
        if not self._compared:
            raise NoReport(
                "No vehicle has enough history in this period. It takes a record of a task in the "
                "catalogue, and later records or readings."
            )
        caveats = [f"{count:,} vehicle(s) {caveat}." for caveat, count in self._caveats.items()]
        return backtest_report(self._compared, caveats, self._period, self._words)

    def _past_of(self, vehicle: FullHistory) -> Past | None:
        """Return what the vehicle really did, if that can be compared, and note what it lacks."""
        profile_name, profile = profile_of(vehicle.history, self._catalogue)
        if profile is None:
            return None
        if profile.meter:
            vehicle = _with_plain_meter_as(vehicle, profile.meter)
        # The history also has the named readings, which may be corrections.
        readings = {
            meter: [*vehicle.readings.get(meter, ()), *pairs_of(kept)]
            for meter, kept in vehicle.history.by_meter.items()
        }
        past = past_of(vehicle.history, readings, self._profiles[profile_name or ""], self._period)
        if past is not None:
            self._note_what_is_missing(past, profile)
        return past

    def _note_what_is_missing(self, past: Past, whole_profile: Profile) -> None:
        for name in sorted(whole_profile.components.keys() - past.profile.components.keys()):
            task = self._words.task(name)
            self._caveats[f"are compared without {task}, which has no early record or only a gauge"] += 1
        for name, meter in past.meters.items():
            if not meter.series:
                self._caveats[f"have no reading of {name}, so the catalogue's use is taken"] += 1


def _with_plain_meter_as(vehicle: FullHistory, meter: str) -> FullHistory:
    """Return the vehicle with the readings that were sent with no unit taken as readings of `meter`."""
    stored_name, scale = stored_meter(meter)
    readings = dict(vehicle.readings)
    converted = [(at_ms, value * scale) for at_ms, value in readings.pop(PLAIN_METER, [])]
    readings[stored_name] = [*readings.get(stored_name, ()), *converted]
    return FullHistory(with_plain_meter_as(vehicle.history, meter), readings)
