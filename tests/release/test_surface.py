import json
import re
import tomllib
from base64 import b64decode

import jsonschema
import pytest

from pitplan.cli.options import TOPIC
from pitplan.cli.send import FORMATS
from pitplan.demo.fleet import illustrative_catalogue
from pitplan.messages.feeds import FEEDS
from pitplan.messages.topics import TOPICS
from pitplan.store.codec import FORMAT
from tests import generated
from tests.release import surface
from tests.support.events import FIXTURES, ROOT
from tests.support.releases import COMMITS, file_of


def test_nothing_public_has_been_removed_or_renamed():
    assert surface.recorded() - surface.current() == set()


def surface_of_release(number):
    return set(file_of(number, "tests/release/surface.txt").splitlines())


@pytest.mark.parametrize("number", COMMITS)
def test_all_that_an_earlier_release_offered_is_still_recorded(number):
    """The snapshot can be edited, and git history cannot."""
    today = surface.recorded()
    # What a program gives may become optional. What it is given may not.
    now_optional = {line + surface.REQUIRED for line in today if surface.is_input(line)}
    assert surface_of_release(number) - today - now_optional == set()


@pytest.mark.parametrize("number", COMMITS)
def test_nothing_that_an_earlier_release_took_needs_more_today(number):
    earlier = surface_of_release(number)
    earlier_owners = set(map(surface.owner_of, earlier))
    added = surface.recorded() - earlier
    required = [line for line in added if surface.is_input(line) and line.endswith(surface.REQUIRED)]
    assert [line for line in required if surface.owner_of(line) in earlier_owners] == []


@pytest.mark.parametrize("stream", ["plan-update", "workshop-update", "visit-update"])
def test_updates_about_garages_and_faults_still_fit_the_schemas_of_release_3(stream):
    validator = jsonschema.Draft202012Validator(json.loads(file_of(3, f"schemas/{stream}.schema.json")))
    keys = json.loads((FIXTURES / f"format-{FORMAT}" / "redis.json").read_text())
    entries = keys[f"{{0}}:{stream}"]["stream"]["entries"]
    assert entries
    for _, fields in entries:
        [payload] = fields.values()
        validator.validate(json.loads(b64decode(payload)))


def test_what_has_become_public_is_recorded():
    assert surface.current() - surface.recorded() == set(), (
        "if this is meant to be kept for ever, run `make generate`"
    )


def test_generated_files_are_current():
    assert [path.name for path, text in generated.files().items() if path.read_text() != text] == [], (
        "run `make generate`"
    )


@pytest.mark.parametrize("name", generated.DOCUMENTS)
def test_each_example_fits_both_its_schema_and_its_model(name):
    jsonschema.validate(generated.EXAMPLES[name], generated.schema(name))
    assert generated.DOCUMENTS[name].model_validate_json(json.dumps(generated.EXAMPLES[name]))


def test_the_schemas_refuse_what_the_models_do():
    jsonschema.validate(tomllib.loads(illustrative_catalogue()), generated.schema("catalogue"))
    for change in ({"odometer_km": -1}, {"vehicle_id": ""}, {"at": None}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(generated.EXAMPLES["telemetry"] | change, generated.schema("telemetry"))


def test_the_commands_choices_are_those_of_the_code():
    assert (tuple(TOPIC.choices), FORMATS) == (TOPICS, list(FEEDS))


def test_every_warning_is_documented():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("plans.md", "workshops.md"))
    assert [
        line
        for line in surface.recorded()
        if line.startswith("warning ") and f"| `{line.split()[1]}` |" not in text
    ] == []


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
                assert anchor in [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ], (page.name, anchor)
