"""A form's fields, and what has been typed into them."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, tzinfo
from typing import Any, Literal, NamedTuple

from pitplan.messages.values import is_date_alone

Typed = Mapping[str, Sequence[str]]
Values = dict[str, Any]
Kind = Literal["text", "number", "date", "time", "moment", "choice", "several", "tick"]
_EXAMPLES = {
    "number": "a number, such as 12.5",
    "date": "a date",
    "time": "a time",
    "moment": "a date and a time",
}


class Slip(ValueError):
    """Something that was typed cannot be used."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class Field(NamedTuple):
    """One question."""

    name: str
    label: str
    kind: Kind = "text"
    default: Sequence[str] = ()
    required: bool = False
    options: Mapping[str, str] | None = None  # by value
    hint: str = ""
    is_rare: bool = False  # It is folded away until it is wanted.

    def read(self, typed: Sequence[str], zone: tzinfo) -> Any:
        texts = [each for each in typed if each.strip()]
        if self.required and not texts:
            raise Slip(self.name, "Choose at least one." if self.kind == "several" else "This is needed.")
        if self.options is not None and not self.options.keys() >= {*texts}:
            raise Slip(self.name, "That is no longer one of the choices.")
        if self.kind in ("several", "tick"):
            return texts
        try:
            return self._value(texts[0] if self.options else texts[0].strip(), zone) if texts else None
        except ValueError:
            raise Slip(self.name, f"This must be {_EXAMPLES[self.kind]}.") from None

    def _value(self, text: str, zone: tzinfo) -> object:
        if self.kind == "number":
            text = re.sub(r"\s", "", text)
            text = text.replace(",", "" if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text) else ".")
            return float(text if re.fullmatch(r"\d{1,12}(\.\d*)?|\.\d+", text) else "")
        if self.kind == "time":
            return time.fromisoformat(text)
        if self.kind in ("date", "moment"):
            if is_date_alone(text) != (self.kind == "date"):  # Neither drop a time, nor make one up.
                raise ValueError(text)
            if not 1971 < (at := datetime.fromisoformat(text)).year < 2200:
                raise ValueError(text)
            return at.date() if self.kind == "date" else at.replace(tzinfo=at.tzinfo or zone)
        return text


def read(fields: Sequence[Field], typed: Typed, zone: tzinfo) -> tuple[Values, dict[str, str]]:
    """The values, and the slips by field."""
    values, slips = {}, {}
    for field in fields:
        try:
            values[field.name] = field.read(typed.get(field.name, ()), zone)
        except Slip as slip:
            slips[slip.field] = str(slip)
    return values, slips


def as_typed(value: object) -> list[str]:
    if isinstance(value, float):
        return [f"{round(value, 3):.12g}"]
    if isinstance(value, time):
        return [f"{value:%H:%M}"]
    if isinstance(value, datetime):
        return [f"{value:%Y-%m-%dT%H:%M}"]
    return [] if value is None else [value.isoformat() if isinstance(value, date) else str(value)]
