import pytest

from tests.support.browser import chromium, resize
from tests.support.events import done, opportunity, reading, steady
from tests.support.servers import eventually
from tests.vehicle.gauges.test_gauges import NEW, PADS, measured

HOSTILE = '<img src=x onerror="document.title=1">&../#'


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def address(live):
    live.settle(*(reading(0, 100 * n, vehicle_id=f"van-{n:02}") for n in range(60)))
    live.settle(
        *steady(10, vehicle_id=HOSTILE),
        reading(9.5, 0, vehicle_id=HOSTILE),
        done(0, "oil", "<b>", km=0, vehicle_id=HOSTILE),
        opportunity(10, HOSTILE, 98, 8, vehicle_id=HOSTILE),
    )
    return live.worker.address


def texts(browser, selector):
    return [element.text for element in browser.find_elements("css selector", selector)]


def follow(browser, selector):
    before = browser.current_url
    browser.find_element("css selector", selector).click()
    eventually(
        lambda: (
            browser.current_url != before
            and browser.execute_script("return document.readyState") == "complete"
        )
    )


def open_vehicle(browser, address):
    browser.get(address)
    browser.find_element("name", "q").send_keys("<IMG")
    follow(browser, "form button")
    assert texts(browser, "tbody a") == [HOSTILE]
    follow(browser, "tbody a")


def test_the_fleet_is_paged_with_the_most_urgent_first(browser, address):
    browser.get(address)
    first = texts(browser, "tbody a")
    follow(browser, "a[rel=next]")
    assert (first[0], len(first), len({*first, *texts(browser, "tbody a")})) == ("van-59", 50, 61)


def test_a_vehicle_has_its_timeline_and_users_text_stays_text(browser, address, live):
    open_vehicle(browser, address)
    visits = live.show(HOSTILE)["plan"]["visits"]
    assert browser.title.startswith(HOSTILE)
    assert texts(browser, "main img, .warnings b") == []
    assert sorted(texts(browser, ".timeline li")) == ["Inspection", "Oil", "Pump"]
    drawn = [len(texts(browser, f"svg {mark}")) for mark in (".visit", ".job", ".stop", ".in-stop", ".limit")]
    assert drawn == [len(visits), sum(len(visit["components"]) for visit in visits), 1, 1, 2]
    assert "dropped to zero" in texts(browser, ".warnings")[0]
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(each => each.name)")
    assert loaded == [f"{address}/board.js"]


def test_a_dispatcher_can_try_a_stop(browser, address):
    open_vehicle(browser, address)
    browser.execute_script("document.querySelector('[name=start]').value = '2024-02-18T06:00'")
    follow(browser, "#try-stop button")
    assert texts(browser, ".trial")[0].startswith("This stop would save")


@pytest.mark.parametrize("width", [360, 1280])
def test_no_page_is_wider_than_the_screen(browser, address, width):
    resize(browser, width)
    for visit in (lambda: browser.get(address), lambda: open_vehicle(browser, address)):
        visit()
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width


def test_a_browser_signs_in_with_the_token_as_its_password(browser, site):
    worker = site.start(env={"PITPLAN_TOKEN": "s3cret"})
    site.settle(reading(0, 1))
    browser.get(worker.address.replace("//", "//me:s3cret@"))
    follow(browser, "tbody a")
    assert texts(browser, "h2")[0] == "Plan"


def test_a_gauge_is_drawn_with_its_readings_above_its_limit_and_the_visit_before_the_band_ends(site, browser):
    site.catalogue.write_text(PADS)
    worker = site.start()
    site.settle(*NEW, *(measured(day, 1.5 if day == 40 else 18 - day / 10) for day in range(20, 101, 20)))
    browser.get(f"{worker.address}/vehicle?id=v")

    def boxes(selector):
        return [each.rect for each in browser.find_elements("css selector", f".gauge {selector}")]

    dots, [slip], [limit], [band], [visit] = map(
        boxes, (".reading", ".distrusted", ".limit", ".band", ".planned line")
    )
    heights = [each["y"] for each in (*dots, limit, slip)]
    assert (len(dots), heights) == (4, sorted(heights))
    assert dots[-1]["x"] < visit["x"] < band["x"] + band["width"]
