"""Every field of every schema in schemas/ is named, as code, on a page that documents that schema."""

import json
import re

import pytest

from tests.support.events import ROOT

# Where each object of the schemas is documented, by its title. `page#heading` is one section of a page.
# A field counts only there, so that `start` in some other table does not stand in for it.
EVERY_EVENT = "events#Every event"
DOCUMENTED_IN = {
    # The events that come in.
    "Telemetry": [EVERY_EVENT, "events#telemetry"],
    "Fault": ["events#telemetry"],
    "MaintenanceDone": [EVERY_EVENT, "events#maintenance-done"],
    "OpportunityEvent": [EVERY_EVENT, "events#opportunity"],
    "VehicleEvent": [EVERY_EVENT, "events#vehicle"],
    "WorkRequest": [EVERY_EVENT, "events#work-request"],
    "WorkshopEvent": [EVERY_EVENT, "events#workshop"],
    "VisitEvent": [EVERY_EVENT, "events#visit"],
    "DeadLetter": ["events#Dead letters"],
    "Receipt": ["feeds#HTTP"],
    "Refusal": ["feeds#HTTP"],
    "ErrorBody": ["feeds#HTTP"],
    # The catalogue.
    "Catalogue": ["catalogue#The top of the file"],
    "Profile": ["catalogue#A profile"],
    "AccessSpec": ["catalogue#A profile"],
    "ComponentSpec": ["catalogue#A component"],
    "Weibull": ["catalogue#A component"],
    "Gauge": ["gauges"],
    "FaultRule": ["faults"],
    "GarageSpec": ["garages"],
    "WorkshopSpec": ["workshops", "crew"],
    "BaySpec": ["workshops", "crew"],
    "MechanicSpec": ["crew"],
    "OffRoadSpec": ["workshops", "crew"],
    # Plans, and the answers about vehicles.
    "PlanUpdate": ["plans"],
    "PlannedVisit": ["plans"],
    "PlannedTask": ["plans"],
    "PlanWarning": ["plans"],
    "PlanPage": ["plans"],
    "FleetPage": ["plans"],
    "FleetRow": ["plans"],
    "ProposedOpportunity": ["plans"],
    "WhatIf": ["plans"],
    "VehicleView": ["plans"],
    "ComponentView": ["plans"],
    "RecordView": ["plans"],
    "WindowView": ["plans"],
    "Remaining": ["plans", "gauges"],
    "MeterView": ["plans", "meters"],
    "DistrustedReading": ["plans", "meters"],
    "FaultView": ["plans", "faults"],
    "GaugeView": ["plans", "gauges"],
    "GaugeReading": ["plans", "gauges"],
    "GaugeForecast": ["plans", "gauges"],
    # Visits, calendars, and the answers about workshops.
    "VisitUpdate": ["visits"],
    "VisitList": ["visits"],
    "Took": ["visits"],
    "WorkshopUpdate": ["workshops"],
    "CalendarSlot": ["workshops"],
    "OutsideSlot": ["workshops", "garages"],
    "UnplacedVisit": ["workshops"],
    "WorkEntry": ["workshops", "crew"],
    "CallIn": ["workshops", "crew"],
    "Learned": ["workshops", "crew"],
    "WorkshopList": ["workshops"],
    "WorkshopRow": ["workshops"],
    "ProposedChange": ["workshops"],
    "ProposedMechanic": ["workshops", "crew"],
    "WorkshopWhatIf": ["workshops"],
    "MovedVisit": ["workshops"],
    "DroppedTask": ["workshops"],
    "BrokenPin": ["workshops"],
}


def objects_in(node):
    """Yield each object with fields in a JSON document, however deeply it is nested."""
    if isinstance(node, list):
        for item in node:
            yield from objects_in(item)
    elif isinstance(node, dict):
        if "properties" in node:
            yield node
        for value in node.values():
            yield from objects_in(value)


def fields_by_title():
    """Return the fields of each object in schemas/, including those of the OpenAPI and AsyncAPI documents."""
    fields = {}
    for path in sorted((ROOT / "schemas").glob("*.json")):
        for schema in objects_in(json.loads(path.read_text())):
            title = schema.get("title", f"an object with no title in {path.name}")
            fields.setdefault(title, set()).update(schema["properties"])
    return fields


def prose_of(place):
    """Return the text of a page, or of a section with its subsections. An example explains no field."""
    page, _, heading = place.partition("#")
    text = (ROOT / "docs" / f"{page}.md").read_text()
    text = re.sub(r"(?s)```.*?```", "", text)
    if not heading:
        return text

    found = re.search(rf"(?m)^(#+) {re.escape(heading)}$", text)
    assert found, f"docs/{page}.md has no heading {heading!r}"
    level = len(found[1])
    return re.split(rf"(?m)^#{{1,{level}}} ", text[found.end() :])[0]


def names_in(text):
    """Return the names written as code: alone, in a path like `took.book_hours`, or as in `retired: true`."""
    names = set()
    for code in re.findall(r"`([^`]+)`", text):
        found = re.fullmatch(r"([\w.\[\]]+)(?:(?::| =) .+)?", code)
        if found:
            names.update(re.findall(r"\w+", found[1]))
    return names


FIELDS = fields_by_title()


def test_every_schema_has_a_place_in_the_docs():
    assert set(FIELDS) == set(DOCUMENTED_IN)


@pytest.mark.parametrize("title", DOCUMENTED_IN)
def test_every_field_is_named_where_its_schema_is_documented(title):
    places = DOCUMENTED_IN[title]
    named = set()
    for place in places:
        named |= names_in(prose_of(place))

    missing = sorted(FIELDS[title] - named)
    assert not missing, f"{title}: document {missing} in docs/, at one of {places}"


def test_a_word_in_a_sentence_or_a_command_names_no_field():
    text = "The start of `pitplan show end`, `took.book_hours` and `retired: true`."
    assert names_in(text) == {"took", "book_hours", "retired"}
