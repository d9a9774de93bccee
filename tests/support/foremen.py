"""Two foremen who use the pages at random, with old tabs, double taps and undos.

They know only the HTML. What they send is read back from the public streams, for `witnesses.py` to judge.
"""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from random import Random
from urllib.parse import parse_qs, urljoin, urlsplit

from tests.support.board import DEPOT, TUESDAY, Hands, bus
from tests.support.events import reading, setting

PASSWORD = "long enough"
NAMES = ("fay", "gus")
VEHICLES = ("bus-a", "bus-b", "bus-c", "bus-d")
TOPICS = ("telemetry", "maintenance-done", "opportunity", "vehicle", "work-request", "visit", "workshop")
CATALOGUE = DEPOT.replace('holidays = "FR"', 'holidays = "FR"\ngarages = ["dealer"]') + (
    '[garages.dealer]\nhours = "Mo-Fr 08:00-17:00"\ntrip_cost = 900\ntrip_hours = 2\n'
)
TABS_EACH = 3
BUTTONS = "button[data-do], a[data-do]"
# How much likelier than others some buttons are. These are the ones over which people can clash.
WEIGHTS = {"told": 25, "undo": 4, "move": 8, "unpin": 8, "missed": 3, "go-back": 0.1, "today": 0.1}
WEIGHTS |= {"defer": 4, "edit": 4, "correct-record": 4, "correct-reading": 2, "retire": 0.3, "lay-up": 0.3}


@dataclass
class Tab:
    """A page as one person has it on the screen."""

    name: str
    answer: object
    page: object
    drawn_at: int  # the step at which it was last drawn afresh, or showed a clash
    opened_at: int  # the step at which its form was first opened
    calendar: dict  # as it was when the page was drawn
    typed: set = field(default_factory=set)


@dataclass
class Step:
    """What came of one tap."""

    number: int
    tab: Tab
    do: str
    sent: dict
    statuses: list
    action_id: str | None
    events: list
    text: str  # of the page that came back


class Foremen:
    def __init__(self, site, seed):
        self.site = site
        self.rng = Random(seed)
        self.number = 0
        self.tabs = []
        self.log = []
        self._day = TUESDAY
        self._read_until = {}

        site.catalogue.write_text(CATALOGUE)
        site.worker = site.start("--http", "0.0.0.0:0")
        site.settle(
            *bus("bus-a", 0, 180),
            *bus("bus-b", 0, 0),
            *bus("bus-c", 3, 180),
            *bus("bus-d", 150, 4),
            setting(0, vehicle_id="bus-a", name="Bus <b>101</b>"),
        )
        self.hands = {}
        for name in NAMES:
            site.cli("user", name, "--role", "foreman", input=f"{PASSWORD}\n")
            self.hands[name] = Hands(site.worker).sign_in(name, PASSWORD)
        self._new_events()
        self.calendar = self._calendar()

    def step(self):
        """Have one of them tap something, and return what came of it."""
        self.number += 1
        if self.rng.random() < 0.05:
            self._let_time_pass()
        tab, button = self._choose()
        do = button["data-do"]
        hands = self.hands[tab.name]
        if button.name == "a":
            sent = {}
            answers = [hands.client.get(urljoin(str(tab.answer.url), button["href"]))]
        else:
            url, sent = self._fill_in(hands, tab, button)
            answers = self._send(hands, url, sent, button.find_parent("form").get("method"))
        self.site.settle()
        self.calendar = self._calendar()

        answer = answers[-1]
        action_id = parse_qs(urlsplit(str(answer.url)).query).get("did", [None])[0]
        step = Step(
            number=self.number,
            tab=tab,
            do=sent.get("do", [do])[0] if button.name != "a" else f"open {do}",
            sent=sent,
            statuses=[each.status_code for each in answers],
            action_id=action_id,
            events=self._new_events(),
            text=hands._took(answer).text(),
        )
        self._keep_page_that_came_back(step, hands)
        self.log.append(f"{step.number} {tab.name}@{tab.drawn_at} {step.do} {step.statuses} {step.events}")
        return step

    def open(self, name, address):
        hands = self.hands[name].go(address)
        tab = Tab(name, hands.answer, hands.page, self.number - 1, self.number - 1, self.calendar)
        self._keep(tab)
        return tab

    def _choose(self):
        """Pick a tab, old or new, and one of its buttons. They often want the same thing at once."""
        while True:
            forms = [tab for tab in self.tabs if tab.page.select_one("[name=filled]")]
            if forms and self.rng.random() < 0.55:
                tab = self.rng.choice(forms)
            elif self.tabs and self.rng.random() < 0.5:
                tab = self.rng.choice(self.tabs)
            else:
                tab = self.open(self.rng.choice(NAMES), self._some_address())
            buttons = tab.page.select(BUTTONS)
            kinds = sorted({button["data-do"] for button in buttons})
            if kinds:
                [kind] = self.rng.choices(kinds, [WEIGHTS.get(kind, 1) for kind in kinds])
                return tab, self.rng.choice([button for button in buttons if button["data-do"] == kind])

    def _some_address(self):
        visits = [*self.calendar["slots"], *self.calendar["outside"]]
        addresses = ["/workshop?id=depot", f"/vehicle?id={self.rng.choice(VEHICLES)}"]
        if visits:
            addresses.append(f"/card?id=depot&visit={self.rng.choice(visits)['visit_id']}")
        return self.rng.choice(addresses)

    def _fill_in(self, hands, tab, button):
        """Return where a button's form goes, and its values, some of which are typed over."""
        hands.answer = tab.answer
        hands.page = tab.page
        button["data-pressed"] = "1"
        url, sent = hands.form("[data-pressed]")
        del button["data-pressed"]
        is_confirming = bool(sent.get("sure"))
        for box in button.find_parent("form").select("input:not([type=hidden]), select"):
            name = box["name"]
            has_error = box.has_attr("aria-invalid")
            chance = 0.03 if is_confirming else 0.25
            if self.rng.random() < (0.9 if has_error else chance):
                sent[name] = self._typed_into(box, sent.get(name, []))
                tab.typed.add(name)
        return url, sent

    def _typed_into(self, box, before):
        rng = self.rng
        soon = datetime.fromisoformat(self.calendar["computed_at"]) + timedelta(days=rng.choice([0, 1, 2, 3]))
        hour = f"{rng.randint(7, 16):02}:{rng.choice(['00', '30'])}"
        if box.name == "select":
            return [rng.choice(box.select("option"))["value"]]
        if box.get("type") == "checkbox":
            return sorted(set(before) ^ {box["value"]})
        if box["name"] == "vehicle":
            return [rng.choice(VEHICLES)]
        if box.get("inputmode") == "decimal":
            return [rng.choice(["", "1", "2.5", "12", "50100"])]
        choices = {
            "date": [f"{soon:%Y-%m-%d}"],
            "time": [hour, ""],
            "datetime-local": [f"{soon:%Y-%m-%d}T{hour}"],
        }
        return [rng.choice(choices.get(box.get("type"), ["Mirror", "Door <i>2</i>", "=1+1", ""]))]

    def _send(self, hands, url, sent, method):
        if method != "post":
            return [hands.client.get(url, params=sent)]
        taps = 2 if self.rng.random() < 0.2 else 1
        with ThreadPoolExecutor(taps) as pool:
            return list(pool.map(lambda _: hands.client.post(url, data=sent), range(taps)))

    def _keep_page_that_came_back(self, step, hands):
        old = step.tab
        new = Tab(old.name, hands.answer, hands.page, self.number, self.number, self.calendar)
        is_same_form = "filled" in step.sent and not step.action_id
        if is_same_form:
            new.opened_at = old.opened_at
            new.typed = old.typed
            if step.statuses[-1] != 409:
                new.drawn_at = old.drawn_at
        if "filled" in step.sent and self.rng.random() < 0.85:  # Otherwise Back brings the old form again.
            self.tabs = [tab for tab in self.tabs if tab is not old]
        gives_up = step.statuses[-1] == 422 and self.rng.random() < 0.3
        if not gives_up:
            self._keep(new)
        if step.do.startswith("open") and self.rng.random() < 0.5:
            other = next(name for name in NAMES if name != old.name)
            self.open(other, str(hands.answer.url))

    def _keep(self, tab):
        own = [other for other in self.tabs if other.name == tab.name]
        if len(own) >= TABS_EACH:
            closed = self.rng.choice(own)
            self.tabs = [other for other in self.tabs if other is not closed]
        self.tabs.append(tab)

    def _let_time_pass(self):
        self._day += 20 / 1440
        km = 50_000 + 100 * (self._day - TUESDAY)
        self.site.settle(*(reading(self._day, km, vehicle_id=name) for name in VEHICLES))
        self._new_events()
        self.calendar = self._calendar()

    def _calendar(self):
        return self.hands[NAMES[0]].client.get("/workshops/depot").json()

    def _new_events(self):
        events = []
        for topic in TOPICS:
            after = self._read_until.get(topic, b"0")
            for entry_id, fields in self.site.redis.xrange(self.site.key(topic), b"(" + after):
                self._read_until[topic] = entry_id
                events.append({"topic": topic, **json.loads(fields.get(b"__data__") or fields[b"data"])})
        return events
