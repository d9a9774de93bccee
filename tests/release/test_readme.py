"""The README's first screen shows what the worker really does."""

import json
import re

from tests.support.events import ROOT

EXAMPLES = ROOT / "docs/examples"


def test_the_readmes_event_gives_the_readmes_plan_update(site):
    blocks = re.findall(r"(?s)```json\n(.*?)```", (ROOT / "README.md").read_text())
    event, shown = map(json.loads, blocks)
    site.catalogue.write_text((EXAMPLES / "catalogue.toml").read_text())
    site.start()
    columns = ["vehicle_id=Bus", "components=Work done", "odometer_km=Mileage"]
    mapping = [f"--column={column}" for column in columns]
    site.cli("send", EXAMPLES / "history.csv", "--topic", "maintenance-done", *mapping)
    site.settle()

    site.settle({"topic": "telemetry", **event})

    update = site.updates()[-1]
    [shown_visit] = shown.pop("visits")
    assert {field: update[field] for field in shown} == shown
    assert {field: update["visits"][0][field] for field in shown_visit} == shown_visit
