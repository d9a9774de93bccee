"""A vehicle keeps its work requests for as long as it keeps the records that closed them."""

import pytest

from pitplan.vehicle.history.history import History
from tests.support.desk import Desk, facts
from tests.support.events import done, event


def defects(count):
    return [event("work-request", n / 10, request_id=f"d{n}", description=f"Fault {n}") for n in range(count)]


def repairs(count):
    return [done(n / 10 + 0.05, f"d{n}") for n in range(count)]


@pytest.mark.parametrize("count", [520, 1300])
def test_mended_defects_are_neither_unknown_nor_open_again(count):
    desk = Desk().take(done(-1, "inspection"), event("work-request", -1, request_id="recall"))
    for first in range(0, count, 260):
        batch = slice(first, first + 260)
        desk.take(*defects(count)[batch], *repairs(count)[batch])
    view = desk.view
    assert not {"unknown-component", "history-full"} & {warning.code for warning in view.warnings}
    assert set(view.components) == {"oil", "inspection", "pump", "recall"}
    assert view.components["inspection"].renewed_at is not None


@pytest.mark.parametrize(("first", "then"), [(defects, repairs), (repairs, defects)])
def test_the_order_of_defects_and_their_repairs_does_not_matter(first, then):
    history = History("v")
    history.learn(facts(first(520)))
    history.learn(facts(then(520)))
    assert len(history.requests.in_force()) == 520


def test_defects_whose_repairs_have_been_forgotten_do_not_come_back():
    history = History("v")
    history.learn(facts(repairs(1200)))
    history.learn(facts(defects(1200)))
    mended = {name for record in history.records.in_force() for name in record.components}
    assert {request.id for request in history.requests.in_force()} == mended
