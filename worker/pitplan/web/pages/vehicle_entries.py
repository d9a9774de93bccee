"""Pick the records and readings that a vehicle's page lists, and find the form that corrects each."""

from typing import NamedTuple

from pitplan.catalogue.names import name_key
from pitplan.messages.plans import PlanWarning
from pitplan.presenting.words import Words, gauge_figure, gauge_label
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.facts import NamedReading, Pairs, Record
from pitplan.vehicle.history.to_events import latest_reading_times, readings_at
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.web.pages.actions.reading_changes import records_by_measurement
from pitplan.web.pages.actions.readings import item_of
from pitplan.web.pages.actions.when import date_of_record

RECORDS_SHOWN = 20
READINGS_SHOWN = 6
DOUBTED_SHOWN = 20  # of each meter and gauge


class Correction(NamedTuple):
    """Names the form that corrects something, and its `item`."""

    do: str
    item: str


class RecordRow(NamedTuple):
    """Holds a record, and all that was read or measured with it."""

    record: Record
    components: tuple[str, ...]
    figures: str


class ReadingRow(NamedTuple):
    """Holds a reading in words."""

    when: str
    figures: str
    doubts: list[str]  # why it is not believed
    correction: Correction


class Measured(NamedTuple):
    """Holds a gauge's latest measurement, believed or not."""

    figure: str
    day: str
    is_past_limit: bool
    doubt: str | None
    correction: Correction | None


class VehicleEntries:
    """Describes one vehicle's records and readings."""

    def __init__(self, assessment: Assessment, words: Words, show_all: bool) -> None:
        self._assessment = assessment
        self._history = assessment.history
        self._words = words
        self._show_all = show_all
        self._measured_for = records_by_measurement(assessment.history)
        gauges = [spec.gauge.name for spec in assessment.specs.values() if spec.gauge]
        self._gauge_names = {name_key(name): name for name in gauges}

    def records(self) -> list[RecordRow]:
        """List the records, the latest first."""
        records = self._assessment.records
        if not self._show_all:
            records = records[-RECORDS_SHOWN:]
        gauges = {}
        for (at_ms, reading_id), record in self._measured_for.items():
            for reading in readings_at(self._history, at_ms):
                if reading.id == reading_id:
                    gauges[record.id] = reading.gauges
        return [
            RecordRow(
                record=record,
                components=self._assessment.known_as(record.components),
                figures=self._figures(record.readings, gauges.get(record.id, ())),
            )
            for record in reversed(records)
        ]

    @property
    def has_older_records(self) -> bool:
        return not self._show_all and len(self._assessment.records) > RECORDS_SHOWN

    def readings(self) -> list[ReadingRow]:
        """List the latest readings, and those that are not believed however old, the latest first."""
        times_ms = latest_reading_times(self._history, None if self._show_all else READINGS_SHOWN)
        for distrusted in self._assessment.distrusted.values():
            times_ms.update(reading.at_ms for reading in distrusted[-DOUBTED_SHOWN:])
        rows = []
        for at_ms in sorted(times_ms, reverse=True):
            readings = readings_at(self._history, at_ms)
            rows += [self._reading_row(reading, is_alone=len(readings) == 1) for reading in readings]
        return rows

    def _reading_row(self, reading: NamedReading, is_alone: bool) -> ReadingRow:
        record = self._measured_for.get((reading.at_ms, reading.id))
        return ReadingRow(
            when=self._day_of(record) if record else self._words.when(reading.at_ms),
            figures=self._figures(reading.readings, reading.gauges),
            doubts=self._doubts_of(reading, is_alone),
            correction=self._correction_of(reading, is_alone),
        )

    def _doubts_of(self, reading: NamedReading, is_alone: bool) -> list[str]:
        """Say which of a reading's figures are not believed, and why."""
        own_values = [value for _, value in reading.readings + reading.gauges]
        doubts = []
        for name, distrusted in self._assessment.distrusted.items():
            for bad in distrusted:
                if bad.at_ms == reading.at_ms and (is_alone or bad.reading in own_values):
                    doubts.append(f"{self._figure(name, bad.reading)} {bad.reason}.")
        return doubts

    def _figures(self, meters: Pairs, gauges: Pairs) -> str:
        figures = [self._words.reading(name, value) for name, value in meters]
        for stored_name, value in gauges:
            name = self._gauge_names.get(name_key(stored_name), stored_name)
            figures.append(f"{gauge_label(name)} {gauge_figure(name, value)}")
        return ", ".join(figures)

    def _figure(self, name: str, value: float) -> str:
        if name in self._assessment.meters:
            return self._words.reading(name, value)
        return gauge_figure(name, value)

    def _day_of(self, record: Record) -> str:
        return self._words.day(date_of_record(record, self._words))

    def measured(self, component: str) -> Measured | None:
        """Return the latest measurement of the part that is fitted now, if it has one."""
        condition = self._condition_of(component)
        if condition is None:
            return None
        taken = [(good.at_ms, good.value, "") for good in condition.trusted]
        taken += [(bad.at_ms, bad.reading, bad.reason) for bad in condition.distrusted]
        if not taken:
            return None
        at_ms, value, doubt = max(taken)
        gauge = condition.gauge
        records = [record for (time_ms, _), record in self._measured_for.items() if time_ms == at_ms]
        return Measured(
            figure=gauge_figure(gauge.name, value),
            day=self._day_of(records[0]) if records else self._words.day(at_ms),
            is_past_limit=(value - gauge.new) / (gauge.limit - gauge.new) >= 1,
            doubt=doubt or None,
            correction=self._correction_at(at_ms, value),
        )

    def _condition_of(self, component: str) -> Condition | None:
        wear = self._assessment.wear.get(component)
        return wear.condition if wear else None

    def correction_for(self, warning: PlanWarning) -> Correction | None:
        """Return the form that corrects the reading or the record that a warning is about, if any."""
        subject = warning.subject or ""
        if warning.code == "distrusted-reading" and self._assessment.distrusted.get(subject):
            latest = self._assessment.distrusted[subject][-1]
            return self._correction_at(latest.at_ms, latest.reading)
        if warning.code == "record-mismatch" and subject in self._assessment.wear:
            renewal = self._assessment.wear[subject].renewal
            return Correction("correct-record", renewal.id) if renewal else None
        condition = self._condition_of(subject)
        if warning.code in ("measure-again", "unrecorded-renewal") and condition:
            at_ms = condition.doubted.at_ms if condition.doubted else condition.renewed_at_ms
            return self._correction_at(at_ms or 0)
        return None

    def _correction_at(self, at_ms: int, value: float | None = None) -> Correction | None:
        """Return the form for what was read at that time. If several readings were, `value` says which."""
        readings = readings_at(self._history, at_ms)
        with_value = [one for one in readings if value in dict(one.readings + one.gauges).values()]
        if readings:
            return self._correction_of((with_value or readings)[0], is_alone=len(readings) == 1)
        for record in self._assessment.records:
            if record.at_ms == at_ms:
                return Correction("correct-record", record.id)
        return None

    def _correction_of(self, reading: NamedReading, is_alone: bool) -> Correction:
        record = self._measured_for.get((reading.at_ms, reading.id))
        if record:
            return Correction("correct-record", record.id)
        return Correction("correct-reading", item_of(reading, is_alone))
