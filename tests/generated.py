"""The files that are made from the code. `make generate` writes them, and a test fails when one is stale."""

import json
import re

from pitplan.catalogue import Catalogue, parse_catalogue
from pitplan.cli import main
from pitplan.messages.calendars import VisitUpdate, WorkshopUpdate
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.events import MODELS
from pitplan.messages.plans import PlanUpdate, VehicleView
from pitplan.messages.topics import TOPICS
from pitplan.runtime.context import Context, Settings
from pitplan.runtime.metric_list import METRICS
from pitplan.vehicle.state import Config
from pitplan.web.server import build_app
from tests.support.events import CATALOGUE, ROOT

MESSAGES = {
    **MODELS,
    "plan-update": PlanUpdate,
    "workshop-update": WorkshopUpdate,
    "visit-update": VisitUpdate,
    "dead-letter": DeadLetter,
}
DOCUMENTS = {**MESSAGES, "vehicle-view": VehicleView, "catalogue": Catalogue}
EXAMPLES = {path.stem: json.loads(path.read_text()) for path in (ROOT / "schemas/examples").glob("*.json")}


def app():
    return build_app(Context(Settings("", ""), Config(parse_catalogue(CATALOGUE))), on_loopback=True)


def schema(name):
    made = DOCUMENTS[name].model_json_schema(
        mode="validation" if name in (*TOPICS, "catalogue") else "serialization"
    )
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **made, "examples": [EXAMPLES[name]]}


def inlined(node, definitions):
    if isinstance(node, dict):
        target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {
            key: inlined(value, definitions)
            for key, value in (target | node).items()
            if not key.startswith("$")
        }
    return [inlined(item, definitions) for item in node] if isinstance(node, list) else node


def asyncapi():
    def channel(name):
        whole = schema(name)
        message = {
            "payload": inlined(whole, whole.get("$defs", {})),
            "examples": [{"payload": EXAMPLES[name]}],
        }
        del message["payload"]["examples"]
        return {
            "address": f"{{namespace}}:{{shard}}:{name}",
            "parameters": {
                "namespace": {"default": "pitplan"},
                "shard": {
                    "description": "crc32(vehicle_id) % shards, written inside literal braces.",
                    "default": "{0}",
                },
            },
            "servers": [{"$ref": "#/servers/redis"}],
            "messages": {name: message},
        }

    def on_broker(server, names, description):
        return {
            "address": None,
            "description": description,
            "servers": [{"$ref": f"#/servers/{server}"}],
            "messages": {name: {"$ref": f"#/channels/{name}/messages/{name}"} for name in names},
        }

    channels = {name: channel(name) for name in MESSAGES}
    keys = {"kafka": "Its key is the id.", "mqtt": "QoS 1. The id may be in the topic, percent-encoded."}
    for server, key in keys.items():
        reading = (
            "A source's topic. It may instead carry a vendor's format, or anything that a mapping reads."
        )
        channels[f"{server}-source"] = on_broker(server, TOPICS, reading)
        writing = f"A sink's topic: at least once, and in order for each vehicle or workshop. {key}"
        channels[f"{server}-sink"] = on_broker(
            server, ["plan-update", "workshop-update", "visit-update"], writing
        )

    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "pitplan",
            "version": app().version,
            "description": (
                "In a Redis stream, an entry's field `__data__` holds the message, as JSON or msgpack."
            ),
        },
        "defaultContentType": "application/json",
        "servers": {
            "redis": {"host": "127.0.0.1:6379", "protocol": "redis"},
            "kafka": {
                "host": "127.0.0.1:9092",
                "protocol": "kafka",
                "description": "As the brokers file says.",
            },
            "mqtt": {
                "host": "127.0.0.1:1883",
                "protocol": "mqtt",
                "description": "As the brokers file says.",
            },
        },
        "channels": channels,
        "operations": {
            name: {
                "action": "receive" if name in TOPICS or name.endswith("source") else "send",
                "channel": {"$ref": f"#/channels/{name}"},
            }
            for name in channels
        },
    }


def metrics_table():
    rows = ["| Metric | Type | Labels | Shared | Meaning |", "|---|---|---|---|---|"]
    for metric in METRICS:
        labels = "; ".join(
            f"`{name}`" + (f": {', '.join(values)}" if values else "")
            for name, values in metric.labels.items()
        )
        rows.append(
            f"| `{metric.name}` | {metric.kind} | {labels} | {'yes' if metric.shared else ''} | "
            f"{metric.help} |"
        )
    return "\n".join(rows)


def commands_table():
    rows = [f"| `{name}` | {command.get_short_help_str(200)} |" for name, command in main.commands.items()]
    return "\n".join(["| Command | Does |", "|---|---|", *rows])


def files():
    documents = {f"{name}.schema.json": schema(name) for name in DOCUMENTS} | {
        "asyncapi.json": asyncapi(),
        "openapi.json": app().openapi(),
    }
    made = {
        ROOT / "schemas" / name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()
    }
    for name, body in (("metrics", metrics_table()), ("commands", commands_table())):
        path = ROOT / "docs" / f"{name}.md"
        made[path] = re.sub(
            r"(?s)(<!-- generated: make generate -->\n).*",
            lambda found, body=body: f"{found[1]}\n{body}\n",
            path.read_text(),
        )
    return made


if __name__ == "__main__":
    from tests.release.surface import record_additions

    for path, text in files().items():
        path.write_text(text)
    record_additions()
