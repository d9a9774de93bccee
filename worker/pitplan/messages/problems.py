"""The JSON that `pitplan solve` reads and writes."""

from collections.abc import Sequence
from dataclasses import MISSING, fields
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from pitplan.engine.problem import (
    Access,
    Component,
    LikelyOpportunities,
    Opportunity,
    Plan,
    Problem,
    ProblemError,
    Season,
)
from pitplan.messages.values import Name, Names, describe

T = TypeVar("T", Problem, Component, Opportunity, LikelyOpportunities, Access, Season)

# How each field of the engine's dataclasses is read. One that none of these tables lists is a number.
_OBJECT_FIELDS: dict[str, Any] = {"likely_opportunities": LikelyOpportunities, "season": Season}
_PROBLEM_LISTS: dict[str, Any] = {"components": Component, "opportunities": Opportunity, "access": Access}
_PLAIN_FIELDS: dict[str, TypeAdapter[Any]] = {
    "id": TypeAdapter(Name),
    "booked": TypeAdapter(Names),
    "method": TypeAdapter(str),
    "failure": TypeAdapter(str),
    "includes": TypeAdapter(Names),
    "access": TypeAdapter(Names),
    "fixed": TypeAdapter(bool, config={"strict": True}),
}
_NUMBER: TypeAdapter[Any] = TypeAdapter(float, config={"strict": True})
_MISSPELT_CUTOFF = 0.8  # how like one of our keys a misspelling is, by difflib's ratio


def read_problem(document: Any) -> Problem:
    """Build a problem from parsed JSON. Raise ProblemError, naming the field, if that cannot be done."""
    return _read_object(Problem, document, prefix="")


def _read_object(kind: type[T], given: Any, prefix: str) -> T:
    """Build one of the engine's dataclasses. `prefix` is the path to its fields, as in `components[0].`."""
    if not isinstance(given, dict):
        raise ProblemError(f"{prefix.rstrip('.') or 'a problem'} must be a JSON object")
    known = {field.name: field for field in fields(kind)}
    _refuse_misspelt_keys(given, known, prefix)

    values = {}
    for name, field in known.items():
        if given.get(name) is not None:
            values[name] = _read_field(name, given[name], path=prefix + name)
        elif field.default is MISSING:
            raise ProblemError(f"{prefix}{name}: is required")
    return kind(**values)


def _refuse_misspelt_keys(given: dict[str, Any], known: dict[str, Any], prefix: str) -> None:
    """Raise ProblemError for a key that is nearly one of ours, as that setting would be lost silently.

    Any other unknown key is the caller's own, and is ignored.
    """
    for key in given.keys() - known.keys():
        close = get_close_matches(key.lower(), known.keys() - given.keys(), n=1, cutoff=_MISSPELT_CUTOFF)
        if close:
            raise ProblemError(f"{prefix}{key}: unknown key; did you mean {close[0]}?")


def _read_field(name: str, value: Any, path: str) -> Any:
    if name in _OBJECT_FIELDS:
        return _read_object(_OBJECT_FIELDS[name], value, prefix=f"{path}.")
    # By path and not by name, because a component has an `access` too, which is a list of names.
    if path in _PROBLEM_LISTS:
        if not isinstance(value, list):
            raise ProblemError(f"{path}: must be a list")
        kind = _PROBLEM_LISTS[path]
        return [_read_object(kind, item, prefix=f"{path}[{index}].") for index, item in enumerate(value)]
    try:
        return _PLAIN_FIELDS.get(name, _NUMBER).validate_python(value)
    except ValidationError as error:
        raise ProblemError(f"{path}: {describe(error)}") from None


def unweighed(rules: Sequence[str]) -> str:
    """Word the warning that the paper's method cannot weigh rules which tie one task's cost to another."""
    return (
        f"The paper's method cannot weigh {' or '.join(rules)}: it charges them rightly, "
        "but moves no task to gain by them. The method `best` does."
    )


def plan_as_json(plan: Plan, problem: Problem) -> dict[str, Any]:
    """Return a plan and its warnings as plain data."""
    visits = [
        {
            "start": visit.start,
            "duration": visit.duration,
            "components": visit.components,
            "opportunity": visit.opportunity,
            "savings": visit.savings,
            "tasks": [task._asdict() for task in visit.tasks],
        }
        for visit in plan.visits
    ]
    warnings = [*_passed_limit_warnings(plan), *_unweighed_rule_warnings(problem)]
    return {"visits": visits, "savings": plan.savings, "warnings": warnings}


def _passed_limit_warnings(plan: Plan) -> list[dict[str, str]]:
    late: set[str] = set()
    for visit in plan.visits:
        late.update(task.component for task in visit.tasks if task.past_limit)
    return [
        {"code": "limit-passed", "message": f"{name} is past its max_age when it is done.", "subject": name}
        for name in sorted(late)
    ]


def _unweighed_rule_warnings(problem: Problem) -> list[dict[str, str]]:
    if problem.method != "paper":
        return []
    rules = []
    if any(component.includes for component in problem.components):
        rules.append("includes")
    if any(component.access for component in problem.components):
        rules.append("access")
    if not rules:
        return []
    return [{"code": "rule-not-weighed", "message": unweighed(rules), "subject": rules[0]}]
