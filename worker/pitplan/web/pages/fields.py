"""Describe a form's fields, and read what has been typed into them."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, tzinfo
from typing import Any, Literal, NamedTuple

from pitplan.messages.values import is_date_alone

Typed = Mapping[str, Sequence[str]]  # what the browser sent, by the field's name
Values = dict[str, Any]  # the same, read as numbers, dates and so on
Kind = Literal["text", "number", "date", "time", "datetime", "choice", "checkboxes", "checkbox"]

_EXPECTED = {
    "number": "a number, such as 12.5",
    "date": "a date",
    "time": "a time",
    "datetime": "a date and a time",
}
_GROUPED_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_GROUPED_BY_POINTS = re.compile(r"[1-9]\d{0,2}((\.\d{3}){2,}|(\.\d{3})+,\d+)")  # 1.084.000, or 84.000,5
_DECIMALS_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_PLAIN_NUMBER = re.compile(r"\d{1,12}(\.\d*)?|\.\d+")


class FieldError(ValueError):
    """Says what is wrong, or doubtful, in one field. The form shows it under that field."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class Field(NamedTuple):
    """Describes one question on a form."""

    name: str
    label: str
    kind: Kind = "text"
    default: Sequence[str] = ()
    required: bool = False
    options: Mapping[str, str] | None = None  # each choice's label, by its value
    hint: str = ""
    is_rare: bool = False  # It is folded away until it is wanted.

    @property
    def is_typed_into(self) -> bool:
        return self.kind not in ("choice", "checkboxes", "checkbox")

    def in_words(self, texts: Sequence[str]) -> str:
        """Write what the field holds as a person would say it."""
        if self.options is not None:
            texts = [self.options.get(text, "a choice that is gone") for text in texts]
        elif self.kind == "datetime":
            texts = [text.replace("T", " ") for text in texts]
        return ", ".join(texts) or "nothing"

    def doubt(self, typed: Sequence[str]) -> FieldError | None:
        """Query a number such as 84.000, whose point some people use to group thousands."""
        if self.kind != "number" or not typed:
            return None
        text = re.sub(r"\s", "", typed[0])
        if text in self.default or not _DECIMALS_OR_THOUSANDS.fullmatch(text):
            return None
        whole_number = text.replace(".", "")
        return FieldError(
            self.name, f"The point makes this {float(text):g}. If you meant thousands, type {whole_number}."
        )

    def read(self, typed: Sequence[str], zone: tzinfo) -> Any:
        """Return the field's value, or raise a `FieldError`.

        Checkboxes give the list of those that are ticked. Any other field that is empty gives None.
        """
        texts = [text for text in typed if text.strip()]
        self._check_answered(texts)
        if self.kind in ("checkboxes", "checkbox"):
            return texts
        if not texts:
            return None
        text = texts[0] if self.options else texts[0].strip()
        if not self.options and _CONTROL_CHARACTER.search(text):
            raise FieldError(self.name, "This has a character that cannot be shown. Type it again.")
        try:
            return _parse(self.kind, text, zone)
        except ValueError:
            raise FieldError(self.name, f"This must be {_EXPECTED[self.kind]}.") from None

    def _check_answered(self, texts: Sequence[str]) -> None:
        """Refuse a missing answer, or one that is not among the options."""
        if self.required and not texts:
            message = "Choose at least one." if self.kind == "checkboxes" else "This is needed."
            raise FieldError(self.name, message)
        if self.options is not None and any(text not in self.options for text in texts):
            raise FieldError(self.name, "That is no longer one of the choices.")


def _parse(kind: Kind, text: str, zone: tzinfo) -> object:
    match kind:
        case "number":
            return _parse_number(text)
        case "time":
            return _parse_time(text)
        case "date":
            return _parse_date(text)
        case "datetime":
            return _parse_datetime(text, zone)
        case _:
            return text


def _parse_number(text: str) -> float:
    """Read a number that is not negative. A comma is a decimal point, unless it groups thousands."""
    text = re.sub(r"\s", "", text)
    if _GROUPED_BY_POINTS.fullmatch(text):
        text = text.replace(".", "")
        return _plain_number(text.replace(",", "."))
    comma_means = "" if _GROUPED_IN_THOUSANDS.fullmatch(text) else "."
    return _plain_number(text.replace(",", comma_means))


def _plain_number(text: str) -> float:
    if not _PLAIN_NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text)


def _parse_time(text: str) -> time:
    """Read a time of day. Refuse one with a zone, which would be dropped without a word."""
    time_of_day = time.fromisoformat(text)
    if time_of_day.tzinfo:
        raise ValueError(text)
    return time_of_day


def _parse_date(text: str) -> date:
    """Read a date. Refuse one with a time, which would be dropped without a word."""
    if not is_date_alone(text):
        raise ValueError(text)
    return _parse_iso(text).date()


def _parse_datetime(text: str, zone: tzinfo) -> datetime:
    """Read a date and a time. Refuse a date alone, for which a time would have to be made up."""
    if is_date_alone(text):
        raise ValueError(text)
    at = _parse_iso(text)
    return at.replace(tzinfo=at.tzinfo or zone)


def _parse_iso(text: str) -> datetime:
    at = datetime.fromisoformat(text)
    if not 1971 < at.year < 2200:
        raise ValueError(text)
    return at


def first_text(typed: Typed, name: str) -> str:
    """Return the first text that was sent under a name, or an empty one."""
    return next(iter(typed.get(name, ())), "")


def read_fields(fields: Sequence[Field], typed: Typed, zone: tzinfo) -> tuple[Values, dict[str, str]]:
    """Return the values that could be read, and an error message for each field that could not."""
    values = {}
    errors = {}
    for field in fields:
        try:
            values[field.name] = field.read(typed.get(field.name, ()), zone)
        except FieldError as error:
            errors[error.field] = str(error)
    return values, errors


def as_typed(value: object) -> list[str]:
    """Write a value as a browser would send it, to be a field's default."""
    match value:
        case None:
            return []
        case float():
            return [f"{round(value, 3):.12g}"]
        case time():
            return [f"{value:%H:%M}"]
        case datetime():
            return [f"{value:%Y-%m-%dT%H:%M}"]
        case date():
            return [value.isoformat()]
        case _:
            return [str(value)]
