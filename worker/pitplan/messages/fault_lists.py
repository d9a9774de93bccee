"""Make a list of faults of what a mapping finds, or a cell holds."""

import re
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from pitplan.messages.faults import Faults

OBD_CODE = r"[PBCU][0-3][0-9A-F]{3}(?:-[0-9A-F]{2})?"  # Some readers add a byte for the type of failure.
_J1939_CODE = re.compile(r"\bSPN[\s:=#]*(\d+)(?:[\s,/-]*FMI[\s:=#]*(\d+))?\b", re.IGNORECASE)
_SEVERAL_CODES = re.compile(rf"(?:(?:{OBD_CODE}|SPN \d+(?: FMI \d+)?)(?:[\s/]+|$))+", re.IGNORECASE)
_ONE_CODE = re.compile(rf"{OBD_CODE}|SPN \d+(?: FMI \d+)?", re.IGNORECASE)
_CODE_AND_WORDS = re.compile(
    rf"(?P<code>{_ONE_CODE.pattern})(?:\s+[-–]\s+|:\s*|\s+)(?P<words>.*[a-z].*)", re.IGNORECASE
)
_NO_FAULT = re.compile(r"[-–]|n/?a|null|none|nil|ok|no (faults?|codes?|dtcs?)", re.IGNORECASE)
_FAULTS = TypeAdapter[Any](Faults)


def j1939_code(spn: str, fmi: str | None) -> str:
    """Write an SPN and its FMI, which are digits, as the catalogue's rules do."""
    if not fmi:
        return f"SPN {int(spn)}"
    return f"SPN {int(spn)} FMI {int(fmi)}"


def faults_in(value: Any) -> list[Any]:
    """Return the faults in a list, a map, a number or a text. Raise ValueError for JSON that is broken."""
    if isinstance(value, str):
        if not value.startswith(("[", "{")):
            return _faults_in_text(value)
        value = from_json(value)
    listed = value if isinstance(value, list) else [value]
    return [_without_nulls(fault) for fault in listed if fault is not None]


def _without_nulls(fault: Any) -> Any:
    """Drop the nulls that JMESPath gives for the keys that a message lacks."""
    if not isinstance(fault, dict):
        return fault
    return {key: value for key, value in fault.items() if value is not None or key == "code"}


def _faults_in_text(text: str) -> list[dict[str, str]]:
    """Split a text into its codes. Words after a standard code are its description."""
    text = _J1939_CODE.sub(lambda match: j1939_code(match[1], match[2]), text)
    faults = []
    for part in re.split(r"[;|\r\n]", text):
        described = _CODE_AND_WORDS.fullmatch(part.strip())
        is_one_code = described and not _ONE_CODE.search(described["words"])
        pieces = [part] if is_one_code else part.split(",")  # A description may have commas.
        for piece in pieces:
            faults += _faults_in_piece(piece.strip())
    return faults


def _faults_in_piece(piece: str) -> list[dict[str, str]]:
    """Split at spaces only between standard codes, as a maker's own code may have a space in it."""
    if not piece or _NO_FAULT.fullmatch(piece):
        return []
    if _SEVERAL_CODES.fullmatch(piece):
        return [{"code": code} for code in _ONE_CODE.findall(piece)]
    described = _CODE_AND_WORDS.fullmatch(piece)
    if described:
        return [{"code": described["code"], "description": described["words"]}]
    return [{"code": piece}]


def problem_with(fault: Any) -> str | None:
    """Return why one fault would be refused, in words that name its code, or None if it is good."""
    try:
        _FAULTS.validate_python([fault])
    except ValidationError as error:
        details = error.errors()[0]
        if details["type"] == "value_error":
            return details["msg"].removeprefix("Value error, ")
        return f"{fault!r:.120}: {details['loc'][-1]}: {details['msg']}"
    return None
