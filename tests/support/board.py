"""A small workshop on a Monday morning, and a way to use its pages with no browser."""

from urllib.parse import urljoin

import httpx
from bs4 import BeautifulSoup

from tests.support.events import done, reading, setting

NOW = 7 / 24
DEPOT = """
default_profile = "bus"
default_workshop = "depot"
currency = "EUR"

[workshops.depot]
bays = [{ name = "Pit", has = ["pit"] }, {}]
hours = "Mo-Fr 07:00-17:00; PH off"
holidays = "FR"
mechanics = { ann = { skills = ["inspector"] }, bob = {}, cy = {} }

[workshops.annex]
bays = [{ has = ["pit"] }]
hours = "Mo-Fr 07:00-17:00"
timezone = "Pacific/Auckland"
mechanics = { di = { skills = ["inspector"] } }

[profiles.bus]
setup_cost = 100
downtime_cost_per_hour = 20
usage_per_day = { odometer_km = 100 }

[profiles.bus.components.engine_oil]
preventive_cost = 90
duration_hours = 1
every = { odometer_km = 20000 }
parts = { FLT-22 = 2 }

[profiles.bus.components.test]
label = "Annual test"
preventive_cost = 60
duration_hours = 1
every = { days = 365 }
skill = "inspector"
statutory = true

[profiles.bus.components.brake_pads]
preventive_cost = 200
duration_hours = 2
gauge = { name = "pad_mm", meter = "odometer_km", new = 18, limit = 3, life = 150000, corrective_cost = 900 }
"""
TUESDAY = 1 + NOW


def bus(name, oil_days=0, test_days=0):
    """With so many days of each left, on the Tuesday. 0 is just past its limit."""
    readings = [reading(TUESDAY - n, 50_000 - 100 * n, vehicle_id=name) for n in range(0, 30, 3)]
    return [
        *readings,
        done(
            TUESDAY - 201 + oil_days,
            "engine_oil",
            km=29_900 + 100 * oil_days,
            vehicle_id=name,
            record_id="oil",
        ),
        done(TUESDAY - 366 + test_days, "test", vehicle_id=name),
        done(TUESDAY - 30, "brake_pads", km=47_000, vehicle_id=name),
    ]


def open_depot(site, *arguments, **options):
    """Four buses are in today, two come next week, and one in the spring."""
    site.catalogue.write_text(DEPOT)
    site.worker = site.start(*arguments, **options)
    site.settle(
        *(event for name in "abc" for event in bus(f"bus-{name}", 0, 180)),
        *bus("bus-07"),
        setting(0, vehicle_id="bus-07", name="Öl <b>King</b>"),
        *bus("next-1", 150, 10),
        *bus("next-2", 150, 11),
        *bus("far", 80, 200),
    )
    return site


GARAGES = """
default_profile = "bus"
default_workshop = "depot"
currency = "EUR"

[workshops.depot]
bays = 2
hours = "Mo-Fr 07:00-17:00"
garages = ["dealer", "station"]

[workshops.north]
bays = 0
garages = ["dealer", "station"]

[garages.dealer]
label = "Volvo <Leeds>"
hours = "Mo-Fr 08:00-17:00"
trip_cost = 400
trip_hours = 2
cost_per_hour = 40

[garages.station]
label = "Test Centre"
hours = "Mo-Fr 07:00-17:00"
lead_hours = 48
does = ["test"]

[profiles.bus]
setup_cost = 100
downtime_cost_per_hour = 20
usage_per_day = { odometer_km = 100 }

[profiles.bus.components.engine_oil]
preventive_cost = 90
duration_hours = 1
every = { odometer_km = 20000 }

[profiles.bus.components.test]
label = "Annual test"
preventive_cost = 60
duration_hours = 1
every = { days = 365 }
statutory = true
where = ["station"]

[profiles.bus.components.brake_pads]
preventive_cost = 200
duration_hours = 2
every = { days = 900 }
"""


def open_sites_with_garages(site):
    """At the depot one bus is in today and two are due for a test. At north, one goes to the dealer today."""
    site.catalogue.write_text(GARAGES)
    site.worker = site.start()
    site.settle(
        *bus("home", 0, 180),
        *bus("urgent", 150, 0),
        *bus("tested", 150, 15),
        setting(0, vehicle_id="lorry", workshop="north"),
        *bus("lorry", 0, 180),
    )
    return site


class Hands:
    """Follows links and sends forms as a browser with no scripts would."""

    def __init__(self, worker, **options):
        # There is no TLS here, and loading the certificates would be a large part of a short test.
        self.client = httpx.Client(
            base_url=worker.address,
            verify=False,
            trust_env=False,
            follow_redirects=True,
            timeout=30,
            **options,
        )

    def go(self, url):
        return self._took(self.client.get(url))

    def _took(self, answer):
        self.answer, self.page = answer, BeautifulSoup(answer.text, "html.parser")
        return self

    def text(self, selector="main"):
        return " | ".join(" ".join(each.get_text(" ").split()) for each in self.page.select(selector))

    def form(self, selector, **typed):
        """Where the form with that button goes, and with what."""
        button = self.page.select_one(selector)
        form, data = button.find_parent("form"), {}
        for each in [*form.select("input, select"), button]:
            value = (
                (each.select_one("[selected]") or each.option)["value"]
                if each.name == "select"
                else each.get("value", "")
            )
            if each.get("name") and (each.get("type") != "checkbox" or each.has_attr("checked")):
                data.setdefault(each["name"], []).append(value)
        return urljoin(str(self.answer.url), form["action"]), data | typed

    def press(self, selector, **typed):
        element = self.page.select_one(selector)
        assert element, (selector, self.text())
        if element.name == "a":
            return self.go(urljoin(str(self.answer.url), element["href"]))
        url, data = self.form(selector, **typed)
        is_post = element.find_parent("form").get("method") == "post"
        return self._took(self.client.post(url, data=data) if is_post else self.client.get(url, params=data))

    def today(self):
        return self.go("/workshop?id=depot")

    def on(self, vehicle, do):
        return self.today().press(f'#bays [data-vehicle="{vehicle}"] [data-do={do}]')

    def sign_in(self, name, password):
        return self.go("/login").press("main button", name=name, password=password)
