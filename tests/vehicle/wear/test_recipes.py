"""Each recipe in the manual gives the plan that it shows."""

import json
import re

import pytest

from tests.support.desk import Desk
from tests.support.events import ROOT, day_of, done, reading, setting

HEAD, *SECTIONS = (ROOT / "docs/recipes.md").read_text().split("\n## ")
RECIPES = {text.partition("\n")[0]: text for text in SECTIONS if "```text" in text}
TODAY = day_of("2026-01-05T12:00:00Z")


def block(language, text):
    return re.search(rf"(?s)```{language}\n(.*?)```", text)[1]


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_gives_the_plan_that_it_shows(title):
    events, expected = [reading(TODAY, 50_000)], []
    for line in block("text", RECIPES[title]).splitlines():
        words, brace, fields = line.partition("{")
        kind, first, *names = words.split()
        if kind == "planned":
            expected.append([first, *names])
        elif kind == "read":
            events.append(reading(day_of(f"{first}T12:00:00Z"), **json.loads(brace + fields)))
        elif kind == "profile":
            events.append(setting(TODAY, profile=first))
        else:
            events.append(done(day_of(f"{first}T12:00:00Z"), *names, **json.loads(brace + fields or "{}")))
    desk = Desk(block("toml", HEAD) + block("toml", RECIPES[title])).take(*events)
    assert [[str(visit.start.date()), *visit.components] for visit in desk.plan.visits] == expected
    assert desk.codes == []
