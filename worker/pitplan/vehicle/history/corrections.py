"""Which plain readings a correction replaces.

Plain readings have no ids, so a correction stands for any that have its time.
"""

from math import inf

from pitplan.catalogue.names import name_key
from pitplan.messages.faults import code_key
from pitplan.messages.values import ENGINE_HOURS, ODOMETER, PLAIN_METER
from pitplan.vehicle.history.facts import NamedReading, id_by_time
from pitplan.vehicle.history.readings import ODOMETER_FROM, Readings, between
from pitplan.vehicle.history.sightings import Codes, remove_sightings


def is_correction(reading: NamedReading, unnamed_until_ms: int) -> bool:
    """Return whether it replaces or cancels the plain readings that have its time.

    A cancellation with an id of its own cancels only the reading with that id, unless readings of that age
    have lost their ids, as those up to `unnamed_until_ms` have.
    """
    if reading.cancelled:
        return reading.id == id_by_time(reading.at_ms) or reading.at_ms <= unnamed_until_ms
    return bool(reading.version or reading.old_meters)


def remove_corrected(by_name: dict[str, Readings], correction: NamedReading) -> None:
    """Remove the readings at the correction's time, of whatever it gives a value for.

    A correction with no values removes every reading at its time.
    """
    corrected_names = _corrected_names(correction)
    other_times = [(-inf, correction.at_ms), (correction.at_ms + 1, inf)]
    for name in list(by_name):
        if corrected_names and name not in corrected_names:
            continue
        by_name[name] = between(by_name[name], other_times)
        if not len(by_name[name].values):
            del by_name[name]


def has_only_faults(correction: NamedReading) -> bool:
    """Say whether it speaks of fault codes alone, and so leaves the readings of its time as they are."""
    has_values = correction.readings or correction.gauges or correction.countdowns
    return bool(correction.faults) and not (has_values or correction.cancelled)


def remove_corrected_sightings(codes: Codes, correction: NamedReading) -> None:
    """Remove the sightings at the correction's time that it stands for.

    A cancellation stands for all of them, and so does a new list for the event that had no id of its own.
    """
    is_new_list = bool(correction.faults) and correction.id == id_by_time(correction.at_ms)
    keys = {code_key(code) for code, _state, _description in correction.faults}
    remove_sightings(codes, correction.at_ms, set(codes) if correction.cancelled or is_new_list else keys)


def _corrected_names(correction: NamedReading) -> set[str]:
    """Return the meters and gauges that it gives, with the other names that their readings may be under."""
    names = {meter for meter, _ in correction.readings}
    names.update(name_key(gauge) for gauge, _ in correction.gauges)
    if ODOMETER in names:
        names.update(ODOMETER_FROM.values())
    if ODOMETER in names or ENGINE_HOURS in names:
        names.add(PLAIN_METER)
    return names
