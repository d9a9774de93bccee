"""One sample of Samsara's `faultCodes`, which has a section for J1939, OBD-II or the maker's own codes."""

from typing import Any

from pitplan.messages.faults import Lamp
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
from pitplan.messages.feeds.shape import dig, listed

_J1939_LAMPS = {
    "stopIsOn": STOP_LAMP,
    "warningIsOn": WARNING_LAMP,
    "protectIsOn": PROTECT_LAMP,
    "emissionsIsOn": CHECK_ENGINE_LAMP,
}
_OBD_LAMPS = {"checkEngineLightIsOn": CHECK_ENGINE_LAMP}
_OBD_LISTS = ("confirmedDtcs", "permanentDtcs", "pendingDtcs")
_KEYS_WITH_NO_FAULTS = ("time", "canBusType", "decorations")


def faults_in(sample: Any) -> list[Found]:
    """Return a sample's faults, with a refusal for any part that is not understood."""
    if not isinstance(sample, dict):
        return [unreadable(sample, lacks="j1939, obdii or oem")]
    readers = {"j1939": _j1939_faults, "obdii": _obd_faults, "oem": _oem_faults}
    found = []
    for name, section in sample.items():
        if name in _KEYS_WITH_NO_FAULTS or not section:
            continue
        if name in readers and isinstance(section, dict):
            found += readers[name](section)
        else:
            found.append(unreadable({name: section}, lacks="j1939, obdii or oem object"))
    return found


def _j1939_faults(section: dict[str, Any]) -> list[Found]:
    """Return a truck's faults. Samsara does not say which code lit a lamp, so each has the worst one."""
    lamps = lamps_in(section.get("checkEngineLights"), _J1939_LAMPS)
    colour = worst_colour(lamps)
    found = [_j1939_fault(entry, colour) for entry in listed(section.get("diagnosticTroubleCodes"))]
    return with_lamp_codes(found, lamps)


def _j1939_fault(entry: Any, lamp: Lamp | None) -> Found:
    spn = whole_number(dig(entry, "spnId"))
    if spn is None:
        return unreadable(entry, lacks="number in spnId")
    code = f"SPN {spn}"
    if entry.get("fmiId") is not None:
        fmi = whole_number(entry["fmiId"])
        if fmi is None:
            return unreadable(entry, lacks="number in fmiId")
        code += f" FMI {fmi}"

    if lamp is None and entry.get("milStatus") == 1:
        lamp = "amber"
    subject = dig(entry, "vendorSpecificFields", "dtcDescription") or entry.get("spnDescription")
    return fault(code, lamp=lamp, description=description_of(subject, entry.get("fmiDescription")))


def _obd_faults(section: dict[str, Any]) -> list[Found]:
    lamps = dict(lamps_in(section, _OBD_LAMPS))
    controllers = listed(section.get("diagnosticTroubleCodes"))
    if any(dig(controller, "milStatus") is True for controller in controllers):
        lamps[CHECK_ENGINE_LAMP] = True
    found = []
    for controller in controllers:
        found += _faults_of_controller(controller, worst_colour(lamps))
    return with_lamp_codes(found, lamps)


def _faults_of_controller(controller: Any, lamp: Lamp | None) -> list[Found]:
    if not isinstance(controller, dict) or "dtcShortCode" in controller:
        return [unreadable(controller, lacks="confirmedDtcs, pendingDtcs or permanentDtcs")]
    found = []
    for list_name in _OBD_LISTS:
        is_pending = list_name == "pendingDtcs"  # It has been seen once, and lights no lamp yet.
        for entry in listed(controller.get(list_name)):
            found.append(_coded_fault(entry, "dtcShortCode", "dtcDescription", None if is_pending else lamp))
    return found


def _oem_faults(section: dict[str, Any]) -> list[Found]:
    entries = listed(section.get("diagnosticTroubleCodes"))
    return [_coded_fault(entry, "codeIdentifier", "codeDescription", lamp=None) for entry in entries]


def _coded_fault(entry: Any, code_key: str, description_key: str, lamp: Lamp | None) -> Found:
    if dig(entry, code_key) is None:
        return unreadable(entry, lacks=code_key)
    return fault(entry[code_key], lamp=lamp, description=description_of(entry.get(description_key)))
