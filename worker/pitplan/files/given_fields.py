"""Refuse a field in `--set` or `--column` that the file's events do not have, as it would be dropped."""

from collections.abc import Iterable
from difflib import get_close_matches

from pitplan.files.columns import FAULT_FIELDS, IGNORE, LAY_UP_FIELDS, METERS, SHEET_ONLY_FIELDS, outer_field
from pitplan.files.dialect import Dialect
from pitplan.files.spreadsheet import Spreadsheet
from pitplan.files.text import FileError
from pitplan.messages.events import MODELS
from pitplan.messages.topics import Topic

_FURTHER_FIELDS: dict[Topic, set[str]] = {
    "telemetry": FAULT_FIELDS,
    "vehicle": {*LAY_UP_FIELDS, *METERS, "meters"},
}


def check_given_fields(sheets: list[Spreadsheet], dialect: Dialect) -> None:
    """Raise FileError for a field that no table's topic has. Rows with topics of their own may have any."""
    topics = []
    fields = {IGNORE, "topic", *SHEET_ONLY_FIELDS}
    for sheet in sheets:
        if sheet.topic is None or "topic" in sheet.column_of:
            return
        topics.append(sheet.topic)
        fields.update(MODELS[sheet.topic].model_fields, _FURTHER_FIELDS.get(sheet.topic, ()))

    given = [("--set", field) for field in dialect.constants]
    for mapped in dialect.columns.values():
        given += [("--column", field) for field in mapped]
    for flag, field in given:
        if outer_field(field) not in fields:
            topic = " or ".join(dict.fromkeys(topics))
            raise FileError(f"{flag}: {topic} has no field {field!r}. {_advice(field, fields)}")


def _advice(field: str, fields: Iterable[str]) -> str:
    nearest = get_close_matches(field, fields, n=1, cutoff=0.5)
    if nearest:
        return f"The nearest is {nearest[0]}"
    return f"Its fields are {', '.join(sorted(set(fields) - SHEET_ONLY_FIELDS - {IGNORE}))}"
