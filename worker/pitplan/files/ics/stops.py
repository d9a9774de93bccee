"""Turn a calendar's events into stops, and cancel those that an edited event no longer has."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from icalendar import Component

from pitplan.files.cells import Cells
from pitplan.files.dialect import Dialect
from pitplan.files.ics.series import Occurrence, Series, read_series
from pitplan.files.ics.vehicles import VehicleFinder, texts_of
from pitplan.files.items import Item, Note
from pitplan.files.stored_stops import StoredStops
from pitplan.files.table import plain
from pitplan.files.text import FileError
from pitplan.messages.events import OpportunityEvent
from pitplan.messages.values import from_ms, split_names, to_ms
from pitplan.messages.wire import Refused, nest, read_record
from pitplan.vehicle.history.old_opportunities import MAX_COMING_OPPORTUNITIES

HORIZON = timedelta(days=120)  # A stop each day then fits in the 128 that a vehicle is planned with.
MOST_STOPS = MAX_COMING_OPPORTUNITIES // 2  # for each vehicle; the rest is room for bookings and other files
_SETTABLE = ("vehicle_id", "at", "by", "setup_cost", "off_site", "unavailable", "version")
_OCCURRENCE_SUFFIX = re.compile(r"/\d{4}-\d\d-\d\d(T\d\d:\d\d)?$")


class _Stop(NamedTuple):
    """Holds an occurrence as one vehicle's event."""

    start: datetime
    place: str
    event: OpportunityEvent


class CalendarReader:
    """Reads one file. Making one raises FileError if the file or the options will not do."""

    def __init__(self, path: Path, dialect: Dialect, stored: StoredStops, note: Note) -> None:
        self._only = dialect.only
        self._stored = stored
        self._note = note
        self._constants = _constants(dialect)
        all_series = read_series(path, dialect, note)
        self._finder = VehicleFinder(stored.fleet, _chosen_property(dialect), note)
        at = self._constants.pop("at", None) or stored.now
        if not isinstance(at, datetime):
            raise FileError("--set at: write it like 2026-03-02 08:00")
        self._at: datetime = at

        self._stops: dict[str, list[_Stop]] = defaultdict(list)  # by vehicle
        self._faults: list[Item] = []
        self._whole_series: set[str] = set()  # the ids of those that the file has all of
        self._single_occurrences: set[str] = set()  # the ids of those that it has without their series
        self._counts = Counter[str]()  # of what is left out, by the reason
        self.past_until: datetime | None = None  # now, if the calendar began before that
        for series in all_series:
            self._read(series)

    def items(self) -> Iterator[Item]:
        """Yield the faults, each vehicle's stops, and the cancellations of those that have gone."""
        yield from self._faults
        listed = set()
        for vehicle_id, stops in self._stops.items():
            for stop in self._within_the_limit(vehicle_id, stops):
                listed.add((self._stored.fleet.owner_of(vehicle_id), stop.event.opportunity_id))
                held = self._stored.held(stop.event)
                if held and held.booked:
                    self._counts["booked"] += 1
                else:
                    yield stop.place, self._stored.overriding(stop.event)
        yield from self._cancellations(listed)
        self._note_counts()

    def _read(self, series: Series) -> None:
        """Keep all of a series' stops, or else its fault."""
        try:
            occurrences = self._coming(series)
            ids = _ids_of(series, occurrences)
            stops = []
            for stop_id, occurrence in zip(ids, occurrences, strict=True):
                stops += self._stops_of(occurrence, stop_id, series.place)
        except (FileError, Refused) as error:
            self._faults.append((series.place, error))
            return

        for stop in stops:
            self._stops[stop.event.vehicle_id].append(stop)
        if series.main is None:
            self._single_occurrences.update(ids)
        elif self._is_wanted(series.main):  # Another may have been sent with another `--only`.
            self._whole_series.add(series.id)
        if not series.is_cancelled and series.starts_before(self._at):
            self.past_until = self._at
            if not occurrences:
                self._counts["over"] += 1

    def _coming(self, series: Series) -> list[Occurrence]:
        """Return the occurrences that have not ended, up to the horizon or just past the limit."""
        occurrences: list[Occurrence] = []
        for occurrence in series.occurrences(since=self._at):
            if series.is_endless and occurrence.start >= self._at + HORIZON:
                self._counts["endless"] += 1
                break
            occurrences.append(occurrence)
            if len(occurrences) > MOST_STOPS:
                break
        return occurrences

    def _stops_of(self, occurrence: Occurrence, stop_id: str, place: str) -> list[_Stop]:
        """Return an occurrence as an event for each of its vehicles."""
        if not self._is_wanted(occurrence.event):
            self._counts["unwanted"] += 1
            return []
        fields = {**self._constants, "at": self._at, "opportunity_id": stop_id, "start": occurrence.start}
        if occurrence.is_cancelled:
            fields["cancelled"] = True
        elif occurrence.end == occurrence.start:
            raise FileError("it has no length; give it a DTEND or a DURATION")
        else:
            fields["end"] = occurrence.end

        stops = []
        for vehicle_id in self._vehicles_of(occurrence):
            event = read_record(fields | {"vehicle_id": vehicle_id}, "opportunity", datetime.now(UTC))
            assert isinstance(event, OpportunityEvent)
            stops.append(_Stop(occurrence.start, place, event))
        return stops

    def _is_wanted(self, event: Component) -> bool:
        for key, values in self._only.items():
            wanted = {plain(value) for value in split_names(values, ",")}
            if wanted.isdisjoint(map(plain, texts_of(event, key))):
                return False
        return True

    def _vehicles_of(self, occurrence: Occurrence) -> list[str]:
        if "vehicle_id" in self._constants:
            return [self._constants["vehicle_id"]]
        try:
            return self._finder.vehicles_of(occurrence.event)
        except FileError:
            if occurrence.is_cancelled:  # Its id is enough to find it among the stored stops.
                return []
            raise

    def _within_the_limit(self, vehicle_id: str, stops: list[_Stop]) -> list[_Stop]:
        stops = sorted(stops, key=lambda stop: stop.start)
        if len(stops) > MOST_STOPS:
            self._note(
                f"{vehicle_id!r} can take {MOST_STOPS} stops from a calendar, so those from "
                f"{stops[MOST_STOPS].start:%Y-%m-%d %H:%M} are left out. Send it again before then."
            )
        return stops[:MOST_STOPS]

    def _cancellations(self, listed: set[tuple[str, str]]) -> Iterator[Item]:
        """Cancel the stored stops that came from the file's events, and that those no longer have."""
        fleet = self._stored.fleet
        # One calendar may be sent for several vehicles in turn, with `--set`.
        vehicles = [self._constants["vehicle_id"]] if "vehicle_id" in self._constants else list(fleet.names)
        for vehicle_id in sorted(set(map(fleet.owner_of, vehicles))):
            for held in self._stored.in_force(vehicle_id):
                is_gone = self._is_from_this_file(held.id) and (vehicle_id, held.id) not in listed
                if is_gone and held.end_ms > to_ms(self._at) and not held.booked:
                    self._counts["gone"] += 1
                    place = f"the stop at {from_ms(held.start_ms):%Y-%m-%d %H:%M} UTC"
                    yield place, self._stored.cancellation(vehicle_id, held, self._at)

    def _is_from_this_file(self, stop_id: str) -> bool:
        series_ids = {stop_id, _OCCURRENCE_SUFFIX.sub("", stop_id)}
        return stop_id in self._single_occurrences or not series_ids.isdisjoint(self._whole_series)

    def _note_counts(self) -> None:
        sentences = {
            "over": f"event(s) were over by {self._at:%Y-%m-%d}, and are left out. "
            "To read the calendar from an earlier date, pass --set at=DATE.",
            "endless": f"event(s) repeat for ever. They are read {HORIZON.days} days ahead, so their stops "
            f"from {self._at + HORIZON:%Y-%m-%d} are left out. Send the calendar again before then.",
            "unwanted": "occurrence(s) are left out by --only.",
            "booked": "stop(s) have had work booked in them, so they stay as they are.",
            "gone": "stop(s) are cancelled, as their events no longer have them.",
        }
        for reason, sentence in sentences.items():
            if self._counts[reason]:
                self._note(f"{self._counts[reason]:,} {sentence}")


def _ids_of(series: Series, occurrences: list[Occurrence]) -> list[str]:
    """Return each occurrence's id: the UID, and the day for which it was first meant, if it repeats.

    The time is added only if one day has several, so that a series keeps its ids when its hours change.
    """
    days = [occurrence.original_start.date() for occurrence in occurrences if occurrence.original_start]
    form = "%Y-%m-%d" if len(set(days)) == len(days) else "%Y-%m-%dT%H:%M"
    ids = []
    for occurrence in occurrences:
        if occurrence.original_start:
            ids.append(f"{series.id}/{occurrence.original_start:{form}}")
        else:
            ids.append(series.id)
    return ids


def _constants(dialect: Dialect) -> dict[str, Any]:
    """Return the values that `--set` gives every stop."""
    for field in dialect.constants:
        if field not in _SETTABLE:
            raise FileError(f"--set {field}: for a calendar, set only {', '.join(_SETTABLE)}")
    cells = Cells(dialect, "opportunity", set(), dialect.constants.items)
    return nest({field: cells.read(field, text) for field, text in dialect.constants.items()})


def _chosen_property(dialect: Dialect) -> str | None:
    """Return the property that `--column` says holds the vehicle."""
    if not dialect.columns:
        return None
    if [list(fields) for fields in dialect.columns.values()] != [["vehicle_id"]]:
        raise FileError("--column: for a calendar it names one property, as in --column vehicle_id=LOCATION")
    if "vehicle_id" in dialect.constants:
        raise FileError("vehicle_id is given twice, by --column and --set; keep one")
    return next(iter(dialect.columns))
