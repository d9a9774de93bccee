"""Apply a source's mapping: find the items of a message, and make a record of each."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from pitplan.messages.brokers import Source
from pitplan.messages.events import Telemetry
from pitplan.messages.fault_lists import faults_in, problem_with
from pitplan.messages.feeds.expressions import EXPRESSION_ERRORS, Expression
from pitplan.messages.feeds.shape import SKIPPED, Located, items_of
from pitplan.messages.wire import Refused, nest

# An item that is mapped to telemetry is skipped unless it gives one of these.
_READING_FIELDS = Telemetry.model_fields.keys() - {"vehicle_id", "at", "odometer_source"}
_LONGEST_DESCRIPTION = 1000  # of a work request

Scope = dict[str, Any]  # what an expression can name: `topic`, `key`, `body`, and the names in `each`


class FieldMapping:
    """Makes records of messages, by a source's `each`, `fields` and `scale`."""

    def __init__(self, name: str, source: Source) -> None:
        self._source = source
        self._levels = [
            (item_name, Expression(text, where=f"sources.{name}.each.{item_name}"))
            for item_name, text in source.each.items()
        ]
        self._expressions = {
            field: Expression(text, where=f"sources.{name}.fields.{field}")
            for field, text in source.fields.items()
        }

    def records(self, message: Scope, default_at: int | datetime | None) -> Iterator[Located]:
        """Yield the record of each item in a message, or a Refused or SKIPPED.

        An item with no time gets `default_at`, and is skipped if that is None.
        """
        body = message["body"]
        bodies = [("", body)] if self._source.reaches_into_a_list else items_of(body)
        for body_place, one_body in bodies:
            for where, found in self._items(message | {"body": one_body}, body_place, depth=0):
                if isinstance(found, dict):
                    for record in self._records_of_item(found, default_at):
                        yield where, record
                else:
                    yield where, found

    def _items(self, scope: Scope, where: str, depth: int) -> Iterator[Located]:
        """Yield the scope of each item that `each` finds from this level down, or a Refused or SKIPPED."""
        if depth == len(self._levels):
            yield where, scope
            return
        name, expression = self._levels[depth]
        try:
            found = expression.value_in(scope)
        except EXPRESSION_ERRORS as error:
            yield where, Refused("invalid", f"each.{name}: cannot be worked out: {error!s:.200}")
            return
        if found is None or found == []:
            yield where, self._outcome_with_no_items(scope, depth)
            return
        for place, item in items_of(found, f"{where}.{name}".removeprefix(".")):
            yield from self._items(scope | {name: item}, place, depth + 1)

    def _outcome_with_no_items(self, scope: Scope, depth: int) -> Any:
        """Skip a report that has no items, and refuse what is no report at all."""
        holder = self._levels[depth - 1][0] if depth else "body"
        if isinstance(scope[holder], dict | list):
            return SKIPPED
        return Refused("invalid", f"{holder}: must be a map of fields, not {scope[holder]!r:.80}")

    def _records_of_item(self, scope: Scope, default_at: int | datetime | None) -> Iterator[Any]:
        """Yield a refusal for each of an item's bad fault codes, and then its record, refusal or SKIPPED."""
        try:
            values = self._evaluate(scope)
            refusals = _take_out_bad_faults(values)
            yield from refusals
            is_telemetry = self._source.into in (None, "telemetry")
            if is_telemetry and not _has_a_reading(values):
                if not refusals:
                    yield SKIPPED
            elif "at" in values or default_at is not None:
                yield nest({"at": default_at} | values)
            else:
                yield SKIPPED
        except Refused as refusal:
            yield refusal

    def _evaluate(self, scope: Scope) -> dict[str, Any]:
        """Return the flat fields for which the mapping finds a value. Raise Refused if that fails."""
        values: dict[str, Any] = {}
        for field, expression in self._expressions.items():
            try:
                value = expression.value_in(scope)
                if value is not None and value != "":
                    values[field] = self._converted(field, value)
            except EXPRESSION_ERRORS as error:
                reason = f"{field}: cannot be worked out: {error!s:.200}"
                raise Refused("invalid", reason, values.get("vehicle_id")) from None
        return values

    def _converted(self, field: str, value: Any) -> Any:
        if field in self._source.scale:
            return _scaled(value, self._source.scale[field])
        if field == "faults":
            return faults_in(value)
        if field == "description" and isinstance(value, str) and len(value) > _LONGEST_DESCRIPTION:
            return value[: _LONGEST_DESCRIPTION - 1] + "…"  # A driver's long remark must not lose the defect.
        return value


def _take_out_bad_faults(values: dict[str, Any]) -> list[Refused]:
    """Leave only the good faults in `values`, and return a refusal for each of the others."""
    good = []
    refusals = []
    for fault in values.get("faults", ()):
        problem = problem_with(fault)
        if problem:
            refusals.append(Refused("invalid", f"faults: {problem}", values.get("vehicle_id")))
        else:
            good.append(fault)
    if good:
        values["faults"] = good
    elif refusals:
        del values["faults"]
    return refusals


def _has_a_reading(flat_fields: Mapping[str, Any]) -> bool:
    for name in flat_fields:
        field, _, _ = name.partition(".")
        if field in _READING_FIELDS:
            return True
    return False


def _scaled(value: Any, scale: float) -> float:
    if isinstance(value, bool):
        raise ValueError("it is true or false, and not a number")
    return float(value) * scale
