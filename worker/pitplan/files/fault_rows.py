"""Read the cells of one row of fault codes, and make its telemetry records."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.files.columns import FAULT_FIELDS
from pitplan.files.statuses import yes_or_no
from pitplan.files.table import plain
from pitplan.files.text import FileError
from pitplan.messages.fault_lists import faults_in, j1939_code, problem_with
from pitplan.messages.faults import Lamp, code_key

# These are matched against `plain` text.
_ACTIVE = re.compile(r"active|current|present|confirmed|set|raised|ongoing|permanent")
_CLEARED = re.compile(r"cleared|clear|inactive|not_active|previously_active|historic(al)?|history|healed")
_ALSO_ACTIVE = re.compile(r"on|open|new|unresolved|acknowledged")
_ALSO_CLEARED = re.compile(r"off|closed|resolved|fixed|repaired")
_RED = re.compile(r"(^|_)(red|stop|rsl|critical|severe|high)(_|$)")
_AMBER = re.compile(
    r"(^|_)(amber|yellow|orange|warn(ing)?|caution|awl|mil|malfunction|check_engine|protect"
    r"|major|medium|moderate)(_|$)"
)
_NO_LAMP = re.compile(r"|(.*_)?off|none|no(_lamp)?|false|0|n_?a|unknown|low|minor|info(rmation(al)?)?")

_SPN_AND_FMI = re.compile(r"(?:SPN\W*)?(\d{1,6})(?:(?:\W*FMI\W*|\s*[-/:]\s*)(\d{1,2}))?", re.IGNORECASE)
_FMI = re.compile(r"(?:FMI\W*)?(\d{1,2})(\s+\D.*)?", re.IGNORECASE)
_LARGEST_SPN = 2**19 - 1
_LARGEST_FMI = 31
_OR_IGNORE = "mend it, or leave the column out with --column ignore=HEADER"


def is_state_of_a_fault(text: str) -> bool:
    """Tell whether a status is like `Active` or `Cleared`, which are not said of work orders."""
    return bool(_ACTIVE.fullmatch(plain(text)) or _CLEARED.fullmatch(plain(text)))


def fault_records(row: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the records of a row whose fault cells are still text. Raise FileError if one cannot be read.

    A fault that has cleared is sent only as that, at the last of its times. An active one is a sighting at
    `at`, and another at `last_seen`.
    """
    record = {field: value for field, value in row.items() if field not in FAULT_FIELDS}
    faults = _faults(row)
    if faults is None:
        yield record
        return

    later = row.get("cleared_at") or row.get("last_seen")
    if not later or later == row.get("at"):
        yield record | {"faults": faults}
        return
    if all(fault["active"] for fault in faults):
        yield record | {"faults": faults}
    elif any(field.startswith(("odometer_", "engine_hours", "meters")) for field in record):
        yield record  # The readings belong to the first time.
    yield {"topic": "telemetry", "vehicle_id": row.get("vehicle_id"), "at": later, "faults": faults}


def _faults(row: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Return a row's faults, each with the row's lamp, state and description, or None if it gives none."""
    codes = _codes(row)
    if not codes:
        if _lamp(row):
            raise FileError("faults: a lamp is on, but the row has no code")
        return [] if "faults" in row else None

    shared = {"active": _is_active(row), "lamp": _lamp(row), "description": row.get("description")}
    faults: dict[str, dict[str, Any]] = {}  # by code, as two columns may give the same one
    for code in codes:
        fault = shared | code
        problem = problem_with(fault)
        if problem:
            raise FileError(f"faults: {problem}")
        faults.setdefault(code_key(str(fault["code"])), fault)
    return list(faults.values())


def _codes(row: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the codes in a row's `faults`, `spn` and `fmi`."""
    try:
        listed = faults_in(row.get("faults", ""))
    except ValueError as error:
        raise FileError(f"faults: {row['faults']!r:.80} is not JSON: {error}") from None
    codes = [code if isinstance(code, dict) else {"code": code} for code in listed]
    spns = _parts(row.get("spn", ""))
    fmis = _parts(row.get("fmi", ""))

    is_all_spns = all(_SPN_AND_FMI.fullmatch(str(code.get("code"))) for code in codes)
    if is_all_spns and spns:  # The other column has the same fault, or the maker's number for it.
        codes = []
    elif is_all_spns and fmis:  # Beside an FMI, a column of codes holds SPNs.
        spns = [str(code["code"]) for code in codes]
        codes = []
    if codes and not spns:
        return codes
    return codes + [{"code": code} for code in _j1939_codes(spns, fmis)]


def _parts(text: str) -> list[str]:
    """Split a cell of SPNs or FMIs. In `520,192` the comma only marks thousands."""
    if re.fullmatch(r"5\d\d,\d{3}|\d,\d{3}", text):
        return [text.replace(",", "")]
    parts = [part.strip().removesuffix(".0") for part in re.split(r"[,;|\n]", text)]
    return [part for part in parts if plain(part) not in ("", "n_a", "na", "none", "null")]


def _j1939_codes(spns: list[str], fmis: list[str]) -> list[str]:
    """Pair each SPN with its FMI. One SPN may have several."""
    if len(spns) == 1 and fmis:
        spns = spns * len(fmis)
    if fmis and len(fmis) != len(spns):
        raise FileError(f"fmi: the row has {len(fmis)} FMI(s) for {len(spns)} SPN(s); give one for each")
    return [_j1939_code(spn, fmi) for spn, fmi in zip(spns, fmis or [""] * len(spns), strict=True)]


def _j1939_code(spn_text: str, fmi_text: str) -> str:
    both = _SPN_AND_FMI.fullmatch(spn_text)
    if not both or int(both[1]) > _LARGEST_SPN:
        raise FileError(f"spn: {spn_text!r:.80} is no SPN; give a number up to {_LARGEST_SPN}")
    fmi_text = fmi_text or both[2]
    if not fmi_text:
        return j1939_code(both[1], None)
    fmi = _FMI.fullmatch(fmi_text)
    if not fmi or int(fmi[1]) > _LARGEST_FMI:
        raise FileError(
            f"fmi: {fmi_text!r:.80} of SPN {both[1]} is no FMI; give a number up to {_LARGEST_FMI}"
        )
    return j1939_code(both[1], fmi[1])


def _lamp(row: dict[str, Any]) -> Lamp | None:
    """Return the worst lamp that any of a row's cells shows."""
    word = plain(row.get("lamp", ""))
    if _NO_LAMP.fullmatch(word):
        word = ""
    if _RED.search(word) or _is_any_on(row, "red_lamp"):
        return "red"
    if _AMBER.search(word) or _is_any_on(row, "amber_lamp"):
        return "amber"
    if word and _yes_or_no(word):
        raise FileError(
            f"lamp: {row['lamp']!r:.40} does not say which lamp; "
            "pass --column amber_lamp=HEADER or --column red_lamp=HEADER"
        )
    if word:
        raise FileError(f"lamp: {row['lamp']!r:.40} is not red, amber or off; {_OR_IGNORE}")
    return None


def _is_any_on(row: dict[str, Any], field: str) -> bool:
    """Read the yes or no of a lamp's own column, or of several."""
    for text in _parts(row.get(field, "")):
        answer = _yes_or_no(text)
        if answer is None:
            raise FileError(f"{field}: {text!r:.40} is not on or off; {_OR_IGNORE}")
        if answer:
            return True
    return False


def _is_active(row: dict[str, Any]) -> bool:
    if "cleared_at" in row:
        return False
    if plain(row.get("cleared", "")):
        has_cleared = yes_or_no(row["cleared"])
        if has_cleared is None:
            raise FileError(f"cleared: {row['cleared']!r:.40} is not yes or no; {_OR_IGNORE}")
        if has_cleared:
            return False
    if not plain(row.get("active", "")):
        return True
    answer = _yes_or_no(row["active"])
    if answer is None:
        raise FileError(
            f"active: {row['active']!r:.40} is not active or cleared; mend it, "
            "or choose the rows with --only HEADER=A,B"
        )
    return answer


def _yes_or_no(text: str) -> bool | None:
    """Return whether a word says that a fault or a lamp is on, or None if the word is not known."""
    word = plain(text)
    if _ACTIVE.fullmatch(word) or _ALSO_ACTIVE.fullmatch(word):
        return True
    if _CLEARED.fullmatch(word) or _ALSO_CLEARED.fullmatch(word):
        return False
    return yes_or_no(text)
