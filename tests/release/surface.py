"""Everything that other programs may rely on, one name a line."""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import click
from pydantic import BaseModel

import pitplan
from pitplan.cli import main
from pitplan.fitting.findings import Finding
from pitplan.messages.brokers import Brokers
from pitplan.messages.problems import plan_as_json
from pitplan.runtime.metric_list import METRICS
from pitplan.simulation.bays import BayResult
from pitplan.simulation.comparison import POLICIES, Result
from pitplan.store.keys import DEAD_LETTER, GROUP, PLAN_UPDATE, VISIT_UPDATE, WORKSHOP_UPDATE, Shard
from tests import generated

SNAPSHOT = Path(__file__).with_name("surface.txt")
REQUIRED = " (required)"
_INPUT_SCHEMAS = ("catalogue", "brokers", *generated.TOPICS)


def _marked(line, is_required):
    return line + REQUIRED if is_required else line


def is_input(line):
    """Say whether a line is about something that a program gives to pitplan."""
    kind, name, *_ = line.split()
    return kind in ("command", "python") or (kind == "field" and name in _INPUT_SCHEMAS)


def owner_of(line):
    """Return the model, command or function that a line's field, option or parameter belongs to."""
    if line.startswith("command "):
        return " ".join(line.split()[:2])
    return re.split(r"[.(]", line)[0]


def commands():
    for name, command in main.commands.items():
        yield f"command {name}"
        for parameter in command.params:
            word = parameter.opts[0] if isinstance(parameter, click.Option) else parameter.name.upper()
            yield _marked(f"command {name} {word}", parameter.required)
            for choice in getattr(parameter.type, "choices", ()):
                yield f"command {name} {word} {choice}"
            if parameter.envvar:
                yield f"environment {parameter.envvar}"


def schema_fields(name, schema):
    for model in [schema, *schema.get("$defs", {}).values()]:
        for field, rules in model.get("properties", {}).items():
            line = f"field {name} {model['title']}.{field}"
            yield _marked(line, field in model.get("required", ()))
            for value in rules.get("enum", ()):
                yield f"{line} {value}"


def messages():
    for name in generated.DOCUMENTS:
        yield from schema_fields(name, generated.schema(name))
    yield from (
        f"stream {Shard('pitplan', 0).key(name)}"
        for name in (*generated.TOPICS, PLAN_UPDATE, WORKSHOP_UPDATE, VISIT_UPDATE, DEAD_LETTER)
    )
    yield f"group {GROUP}"
    source = "".join(path.read_text() for path in Path(pitplan.__file__).parent.rglob("*.py"))
    makes_a_warning = r'(?:(?:VehicleWarning|_about_[a-z]+)\(\s*|PlanWarning\(\s*code=)"([a-z-]+)"'
    yield from (f"warning {code}" for code in re.findall(makes_a_warning, source))
    yield from schema_fields("brokers", Brokers.model_json_schema())
    yield from schema_fields("fit", Finding.model_json_schema())
    yield from (f"field simulate {name}" for name in (*POLICIES, *Result._fields, *BayResult._fields))
    late = pitplan.Problem(
        setup_cost=1, components=[pitplan.Component("a", preventive_cost=1, max_age=1, age=2)]
    )
    yield from (
        f"field solve {key}"
        for key in re.findall(r'"(\w+)":', json.dumps(plan_as_json(pitplan.solve(late), late)))
    )


def routes():
    api = generated.app().openapi()
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            yield from (
                f"route {method.upper()} {path} {each['name']}" for each in operation.get("parameters", ())
            )
    for name in (
        "Receipt",
        "Refusal",
        "WhatIf",
        "FleetPage",
        "FleetRow",
        "PlanPage",
        "WorkshopList",
        "WorkshopRow",
        "WorkshopWhatIf",
        "MovedVisit",
        "DroppedTask",
        "VisitList",
    ):
        yield from schema_fields("http", api["components"]["schemas"][name])
    for metric in METRICS:
        yield f"metric {metric.name} {metric.kind} {','.join(metric.labels)}".strip()
        yield from (
            f"metric {metric.name} {label}={value}"
            for label, values in metric.labels.items()
            for value in values
        )


def python_api():
    for name in pitplan.__all__:
        thing = getattr(pitplan, name)
        yield f"python {name}"
        if isinstance(thing, type) and issubclass(thing, BaseModel | Exception):
            continue
        for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else position
            yield _marked(f"python {name}({parameter.name}) {where}", parameter.default is parameter.empty)
        members = [*vars(thing), *(field.name for field in (fields(thing) if is_dataclass(thing) else ()))]
        yield from (f"python {name}.{member}" for member in members if not member.startswith("_"))


def current():
    return {*commands(), *messages(), *routes(), *python_api()}


def recorded():
    return set(SNAPSHOT.read_text().splitlines())


def record_additions():
    """The snapshot only grows: a line that has gone from the code must fail the test."""
    SNAPSHOT.write_text("\n".join(sorted(recorded() | current())) + "\n")
