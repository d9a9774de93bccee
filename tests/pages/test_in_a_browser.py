"""Every action, at a phone's width and at a desk's."""

import json

import pytest
from selenium.webdriver import ActionChains, Keys

from pitplan.web.pages.actions import FORMS
from tests.support.board import DEPOT, TUESDAY, Hands, bus, open_depot, open_sites_with_garages
from tests.support.browser import chromium, resize
from tests.support.events import event
from tests.support.servers import eventually


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def text(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText).join(' ')", selector
    )


def leaves(browser, act):
    browser.execute_script("window.left = true")
    act()
    eventually(lambda: browser.execute_script("return !window.left && document.readyState == 'complete'"))


def press(browser, selector):
    # A finger on the page holds off its redrawing, so the element stays the one that was found.
    script = (
        "const e = document.querySelector(arguments[0]); e.dispatchEvent(new Event('pointerdown', "
        "{bubbles: true})); e.scrollIntoView({block: 'center'}); return e"
    )
    eventually(
        lambda: browser.execute_script("return !!document.querySelector(arguments[0])", selector),
        what=selector,
    )
    leaves(browser, lambda: browser.execute_script(script + ".click()", selector))


def card(vehicle, do):
    return f'#bays [data-vehicle="{vehicle}"] [data-do={do}]'


TODAY, FAR = "workshop?id=depot", "vehicle?id=far"
# The page, what is pressed, what is typed, and then where the result shows and in what words.
STEPS = [
    (TODAY, [card("bus-a", "start")], None, '#bays [data-vehicle="bus-a"]', "under way"),
    (
        TODAY,
        [card("bus-a", "late")],
        {"expected_end": "2024-01-02T11:00"},
        '#bays [data-vehicle="bus-a"]',
        "–11:00",
    ),
    (TODAY, [card("bus-a", "waiting")], {"part": "a filter"}, "#needs", "waiting"),
    (TODAY, [card("bus-b", "missed")], None, "#history", "bus-b: did not come"),
    (
        TODAY,
        [card("bus-c", "done")],
        {"meter.odometer_km": "50020", "gauge.pad_mm": "16.5", "labour_hours": "1.5"},
        '#bays [data-vehicle="bus-c"]',
        "done",
    ),
    (TODAY, ["[data-do=breakdown]"], {"vehicle": "next 1", "description": "Air leak"}, "#needs", "Air leak"),
    (
        TODAY,
        ["[data-do=defect]"],
        {"vehicle": "far", "description": "Wiper", "due": "2024-03-01"},
        "#history",
        "defect, Wiper",
    ),
    (TODAY, ["[data-do=away]"], {"mechanic": "cy", "why": "ill"}, "#mechanics", "away"),
    (TODAY, ["[data-do=shut]"], {"bay": "2", "first": "2024-01-04"}, "#changes", "Bay 2 shut Thu 4 Jan"),
    (TODAY, ["[data-do=overtime]"], {"mechanic": "bob", "from": "17:00", "to": "19:00"}, "h1", "07:00–19:00"),
    (TODAY, ["[data-do=part]"], {"part": "FLT-22", "first": "2024-02-01"}, "#changes", "FLT-22 out of stock"),
    (TODAY, ["#changes [data-do=end]"], None, "#mechanics", "cy free"),
    (TODAY, [card("bus-07", "move")], {"day": "2024-01-05"}, "#tell", "is on Fri 5 Jan"),
    (TODAY, ["#tell [data-do=told]"], None, "#history", "told of the change"),
    ("week?id=depot", ['[data-vehicle="bus-07"] .what', "[data-do=unpin]"], None, "#history", "unpinned"),
    (FAR, ["[data-do=reading]"], {"meter.odometer_km": "50090"}, "#readings", "50,090 km"),
    (FAR, ["[data-do=correct-reading]"], {"meter.odometer_km": "50009"}, "#readings", "50,009 km"),
    (FAR, ["#records a[href*='item=oil']"], {"meter.odometer_km": "38000"}, "#records", "38,000 km"),
    (
        FAR,
        ["[data-do=defer]"],
        {"components": True, "until": "2024-05-01"},
        "#records",
        "deferral until Wed 1 May",
    ),
    (FAR, ["[data-do=unavailable]"], {"first": "2024-02-05", "last": "2024-02-09"}, "#stops", "cannot come"),
    (FAR, ["#try-stop button", "[data-do=stop]"], None, "#stops", "stands still"),
    (FAR, ["#wear [data-do=withdraw]"], None, "#history", "withdrew Wiper"),
    (FAR, ["[data-do=edit]"], {"workshop": "annex"}, "h1", "annex"),
    (FAR, ["[data-do=retire]"], {}, ".warnings", "retired"),
    (FAR, ["[data-do=bring-back]"], None, "#history", "back in service"),
    (FAR, ["#did [data-do=undo], #history [data-do=undo]"], None, ".warnings", "retired"),
    ("", ["[data-do=add]"], {"vehicle_id": "new-1", "name": "The new one"}, "h1", "The new one"),
]
NORTH, HOME = "workshop?id=north", "vehicle?id=home"
STEPS_WITH_GARAGES = [
    (TODAY, ['#to-book [data-vehicle="tested"] button[data-do=booked]'], None, "#history", "booked"),
    (
        TODAY,
        ['#to-book [data-vehicle="urgent"] [data-do=no-room]'],
        {},
        "#changes",
        "Test Centre has no room",
    ),
    (NORTH, [card("lorry", "gone")], {}, "#bays", "out"),
    (NORTH, [card("lorry", "back")], {"cost": "310"}, "#bays", "done"),
    (HOME, ["[data-do=stands]"], {"stands": "Mo-Fr 10:00-14:00"}, "main", "Mo-Fr 10:00-14:00"),
    (HOME, ["[data-do=lay-up]"], {}, "main", "Laid up"),
    (HOME, ["[data-do=back-in-use]"], {}, "#history", "back in use"),
]
OF_GARAGES_AND_DUTIES = {"booked", "no-room", "gone", "back", "stands", "lay-up", "back-in-use"}
STEPS_WITH_FAULTS = [
    (FAR, ['[data-code="X1"] [data-do=dismiss]'], None, "#history", "dismissed fault X1"),
    (FAR, ['[data-code="X2"] [data-do=make-defect]'], {}, "#faults", "Work: Fault X2"),
    (FAR, ["[data-do=no-fault-found]"], None, "#records", "Exhaust valve"),
]
OF_FAULTS = {"dismiss", "make-defect", "no-fault-found"}
FILL = """for (const [name, value] of Object.entries(arguments[0])) {
  const field = document.querySelector(`.field [name="${name}"]`);
  field[value === true ? "checked" : "value"] = value;
}"""
SMALL = """return [...document.querySelectorAll('button, .button, nav a, select, .what')]
  .filter(e => e.offsetHeight && e.offsetHeight < 44).map(e => e.outerHTML)"""


def take_steps(site, browser, width, steps):
    """Take each step, check its result after a reload, and return the kinds of action that were stored."""
    resize(browser, width)
    address = site.worker.address
    for url, presses, typed, where, words in steps:
        browser.get(f"{address}/{url}")
        for selector in presses:
            press(browser, selector)
        if typed is not None:
            browser.execute_script(FILL, typed)
            for selector in ["[data-do=try]", "[data-do=apply]"] if "day" in typed else ["[data-do=save]"]:
                assert browser.execute_script("return document.documentElement.scrollWidth") <= width
                press(browser, selector)
        assert text(browser, "#did"), text(browser, "main")
        site.cli("wait")
        browser.refresh()
        assert words in " ".join(text(browser, where).split()), (presses, text(browser, "main"))
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert browser.execute_script(SMALL) == []
    return {each["kind"] for each in map(json.loads, site.redis.hvals(site.key("actions")))}


@pytest.mark.parametrize("width", [390, 1280])
@pytest.mark.long
def test_each_action_on_garages_and_duties_can_be_done(site, browser, width):
    kinds = take_steps(open_sites_with_garages(site), browser, width, STEPS_WITH_GARAGES)
    assert kinds == OF_GARAGES_AND_DUTIES


@pytest.mark.long
def test_each_action_on_faults_can_be_done_on_a_phone(site, browser):
    site.catalogue.write_text(DEPOT + '[faults.exhaust_valve]\ncodes = "P0401"\n')
    site.worker = site.start()
    faults = ["X1", "X2", "P0401", {"code": "W" * 64, "lamp": "red"}]
    site.settle(*bus("far", 80, 200), event("telemetry", TUESDAY, "far", faults=faults))
    assert take_steps(site, browser, 390, STEPS_WITH_FAULTS) == OF_FAULTS


@pytest.mark.parametrize("width", [390, 1280])
@pytest.mark.long
def test_each_action_can_be_done_and_is_there_after_a_reload_and_a_restart(site, browser, width):
    kinds = take_steps(open_depot(site), browser, width, STEPS)
    assert kinds == FORMS.keys() - OF_GARAGES_AND_DUTIES - OF_FAULTS
    before = [Hands(site.worker).go(f"/{url}").text() for url in (TODAY, FAR)]
    site.worker.stop()
    worker = site.start()
    assert [Hands(worker).go(f"/{url}").text() for url in (TODAY, FAR)] == before


@pytest.mark.long
def test_a_visit_can_be_dragged_to_another_day_and_bay(site, browser):
    resize(browser, 1280, 1600)
    browser.set_window_size(1400, 1800)
    browser.get(f"{open_depot(site).worker.address}/week?id=depot")

    def drag():
        grip = browser.find_element("css selector", '[data-vehicle="bus-a"] .grip')
        bay = browser.find_element("css selector", '[data-day="2024-01-04"][data-bay="2"]')
        ActionChains(browser).drag_and_drop(grip, bay).perform()

    browser.execute_script(
        "Object.defineProperty(document, 'hidden', {value: true})"
    )  # so that it is not redrawn
    leaves(browser, drag)
    assert "Thu 4 Jan" in text(browser, ".trial")
    press(browser, "[data-do=apply]")
    site.cli("wait")
    browser.refresh()
    assert "pinned" in text(browser, '[data-day="2024-01-04"][data-bay="2"]')


@pytest.mark.long
def test_today_keeps_itself_up_to_date_and_says_when_it_could_not(site, browser):
    address = open_depot(site).worker.address
    browser.get(f"{address}/{TODAY}")
    Hands(site.worker).on("bus-a", "start")
    eventually(lambda: "under way" in text(browser, "#bays"))
    assert browser.execute_script(
        "return performance.getEntriesByType('resource').every(e => e.name.startsWith(arguments[0]))", address
    )
    site.worker.kill()
    eventually(lambda: "Not up to date" in text(browser, "#stale"))


def set_offline(browser, is_offline):
    browser.execute_cdp_cmd("Network.enable", {})
    conditions = {"offline": is_offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
    browser.execute_cdp_cmd("Network.emulateNetworkConditions", conditions)


@pytest.mark.long
def test_what_was_typed_outlasts_a_lost_network_and_a_tap_keeps_the_pages_place(site, browser):
    address = open_depot(site).worker.address
    resize(browser, 390, 700)
    form = f"{address}/act?do=defect&of_vehicle=far"
    browser.get(form)
    browser.find_element("name", "description").send_keys("Wiper")
    set_offline(browser, True)
    try:
        browser.execute_script("document.querySelector('[data-do=save]').click()")
        eventually(lambda: "Not saved" in text(browser, "#unsent"))
    finally:
        set_offline(browser, False)
    browser.refresh()
    assert browser.find_element("name", "description").get_attribute("value") == "Wiper"
    press(browser, "[data-do=save]")
    assert "Wiper" in text(browser, "#did")
    browser.get(form)
    assert browser.find_element("name", "description").get_attribute("value") == ""

    Hands(site.worker).go("/workshop?id=depot&shut=2024-01-02&days=2").press("[data-do=shut]")
    site.cli("wait")
    browser.get(f"{address}/{TODAY}")
    box = "return document.querySelector(arguments[0]).getBoundingClientRect()"
    browser.execute_script("document.querySelector('#tell [data-do=told]').scrollIntoView({block: 'center'})")
    top = browser.execute_script(box, "#tell")["top"]
    assert browser.execute_script("return scrollY") > 0
    press(browser, "#tell [data-do=told]")
    assert browser.execute_script(box, "#tell")["top"] == pytest.approx(top, abs=2)
    assert 0 < browser.execute_script(box, "#did [data-do=undo]")["bottom"] <= 700


def test_a_form_can_be_sent_by_keyboard_with_scripts_off(site, browser):
    address = open_depot(site).worker.address
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        browser.get(f"{address}/act?do=breakdown&of_workshop=depot")
        browser.find_element("name", "vehicle").send_keys("far", Keys.TAB, "No brakes", Keys.ENTER)
        eventually(lambda: "did=" in browser.current_url)
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert "No brakes" in Hands(site.worker).today().text("#history")


def test_a_date_with_no_time_is_kept_and_half_a_date_is_not_sent(site, browser):
    browser.get(f"{open_depot(site).worker.address}/act?do=done&of_vehicle=far")
    browser.execute_script(FILL, {"components": True})
    browser.execute_script("document.querySelector('[name=at]').closest('details').open = true")
    browser.find_element("name", "at").send_keys("11")
    browser.execute_script("addEventListener('submit', () => (window.sent = true))")
    browser.execute_script("document.querySelector('[data-do=save]').click()")
    assert browser.execute_script("return !window.sent && location.pathname == '/act'")

    browser.find_element("name", "at").send_keys("112023")  # The day and the month go either way round.
    press(browser, "[data-do=save]")
    assert "11 Nov 2023" in text(browser, "#records")
