"""Leaves out a pin's deferral once another system has cancelled or moved that pin."""

from pitplan.exchange.pins import DEFERRAL_PREFIX, DEFERRED_PAST_START_MS, pin_id_of
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History


def records_that_count(history: History) -> list[Record]:
    """Return the records in force, by date, without the deferrals whose pins no longer call for them."""
    records = history.records.in_force()
    if not history.opportunities:  # This only saves time.
        return records
    return [record for record in records if not _is_stranded(record, history)]


def _is_stranded(record: Record, history: History) -> bool:
    if record.kind != "deferral" or not record.id.startswith(DEFERRAL_PREFIX):
        return False
    pin_id = pin_id_of(record.id)
    if all(stop.id != pin_id for stop in history.opportunities.all()):
        return False  # The deferral was made by itself, or its pin is long past and forgotten.
    starts_ms = [stop.start_ms for stop in history.opportunities.in_force() if stop.id == pin_id]
    return not any(record.until_ms == start_ms + DEFERRED_PAST_START_MS for start_ms in starts_ms)
