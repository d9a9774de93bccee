"""One row of Geotab's FaultData.

A row names its diagnostic, controller and failure mode by id. The poller puts the whole entities in their
places, and so may whoever pushes a row. Without them the ids are the code.
"""

from typing import Any

from pitplan.messages.faults import LONGEST_CODE
from pitplan.messages.feeds.faults import (
    CHECK_ENGINE_LAMP,
    PROTECT_LAMP,
    STOP_LAMP,
    WARNING_LAMP,
    Found,
    description_of,
    fault,
    lamps_in,
    unreadable,
    whole_number,
    with_lamp_codes,
    worst_colour,
)
from pitplan.messages.feeds.shape import dig, id_of

NO_ENTITY = (None, "NoDiagnosticId", "NoFailureModeId", "NoControllerId", "ControllerNoneId")  # as ids
_LAMPS = {
    "redStopLamp": STOP_LAMP,
    "amberWarningLamp": WARNING_LAMP,
    "protectWarningLamp": PROTECT_LAMP,
    "malfunctionLamp": CHECK_ENGINE_LAMP,
}
_KEYS_OF_A_FAULT = {"faultState", "faultStates", "failureMode", "count", *_LAMPS}
_ENDED_STATES = ("inactive", "cleared")
_OBD_LETTERS = {"Powertrain": "P", "Body": "B", "Chassis": "C", "Network": "U"}  # by a word in a controller
_PREFIXES = {"SuspectParameter": "SPN", "SourceJ1939Id": "SPN", "Sid": "SID", "Pid": "PID"}  # by kind


def is_fault(row: Any) -> bool:
    """Tell a row of FaultData from one of StatusData."""
    return isinstance(row, dict) and not _KEYS_OF_A_FAULT.isdisjoint(row)


def is_the_trackers_own(row: dict[str, Any]) -> bool:
    """Tell whether a fault is about Geotab's device, such as its being unplugged, and not the vehicle."""
    if id_of(row.get("controller")) == "ControllerGoDeviceId":
        return True
    return not {"GoFault", "SourceGeotabGoId"}.isdisjoint(_kinds_of(row.get("diagnostic")))


def faults_in(row: dict[str, Any]) -> list[Found]:
    """Return a row's fault, and what it says of the lamps."""
    lamps = lamps_in(row, _LAMPS)
    has_ended = _has_ended(row)
    if id_of(row.get("diagnostic")) in NO_ENTITY and dig(row, "diagnostic", "code") is None:
        if has_ended:
            lamps = dict.fromkeys(lamps, False)
        return with_lamp_codes([], lamps) or [unreadable(row, lacks="diagnostic")]

    code = _standard_code(row) or _code_of_ids(row)
    if has_ended:
        lamps_off = {lamp: False for lamp, is_on in lamps.items() if not is_on}
        return with_lamp_codes([fault(code, active=False)], lamps_off)
    description = description_of(dig(row, "diagnostic", "name"), dig(_failure_mode(row), "name"))
    description = description or "A Geotab fault, known only by its ids"
    return with_lamp_codes([fault(code, lamp=worst_colour(lamps), description=description)], lamps)


def _has_ended(row: dict[str, Any]) -> bool:
    state = str(id_of(dig(row, "faultStates", "effectiveStatus")) or row.get("faultState")).lower()
    return any(word in state for word in _ENDED_STATES)


def _kinds_of(diagnostic: Any) -> list[str]:
    """Return a diagnostic's type and source, either of which may say what its number means."""
    kinds = [dig(diagnostic, "diagnosticType"), id_of(dig(diagnostic, "source"))]
    return [kind for kind in kinds if isinstance(kind, str)]


def _failure_mode(row: dict[str, Any]) -> Any:
    failure_mode = row.get("failureMode")
    if id_of(failure_mode) == "NoFailureModeId":
        return None
    return failure_mode


def _standard_code(row: dict[str, Any]) -> str | None:
    """Return a code such as `SPN 111 FMI 18` or `P0401`, or None if the row does not say enough."""
    number = whole_number(dig(row, "diagnostic", "code"))
    if number is None:
        return None
    kinds = _kinds_of(row["diagnostic"])
    letter = _obd_letter(dig(row, "diagnostic", "controller")) or _obd_letter(row.get("controller"))
    if letter and any("Obd" in kind for kind in kinds or [str(id_of(row.get("controller")))]):
        return f"{letter}{number:04X}"

    fmi = whole_number(dig(_failure_mode(row), "code"))
    prefixes = [_PREFIXES[kind] for kind in kinds if kind in _PREFIXES]
    if not kinds and fmi is not None:  # Of the kinds that have a failure mode, J1939 is the usual one.
        prefixes = ["SPN"]
    if not prefixes:
        return None
    if fmi is None:
        return f"{prefixes[0]} {number}"
    return f"{prefixes[0]} {number} FMI {fmi}"


def _obd_letter(controller: Any) -> str | None:
    """Return the letter with which the OBD-II codes of a controller begin."""
    words = f"{id_of(controller)} {dig(controller, 'name')}"
    for word, letter in _OBD_LETTERS.items():
        if word in words:
            return letter
    return None


def _code_of_ids(row: dict[str, Any]) -> str:
    ids = [id_of(row["diagnostic"]) or dig(row, "diagnostic", "code"), id_of(_failure_mode(row))]
    code = " ".join(["GEOTAB", *(str(part) for part in ids if part is not None)])
    return code[:LONGEST_CODE]
