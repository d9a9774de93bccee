"""One vehicle through the real rules and the real stored format, with no Redis in between."""

from datetime import UTC, datetime

from pitplan.catalogue import parse_catalogue
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.messages.wire import read_record
from pitplan.store.codec import pack_chunk, pack_state, unpack_chunks, unpack_state
from pitplan.store.streams import MOST_SPARED
from pitplan.vehicle.history.facts import fact_of
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.replanning import replan
from pitplan.vehicle.state import Config
from pitplan.vehicle.view import view_of
from tests.support.events import CATALOGUE, START, day_of


def facts(events, zone=UTC):
    read = [fact_of(read_record(each, None, datetime.now(UTC)), zone) for each in events]
    return list(unpack_chunks([pack_chunk(read, False)]))


def only(component, usage="odometer_km = 400, engine_hours = 8", extra=""):
    """A catalogue with the one component `part`."""
    return f"""
default_profile = "p"
[profiles.p]
setup_cost = 250
downtime_cost_per_hour = 100
usage_per_day = {{ {usage} }}
{extra}
[profiles.p.components.part]
preventive_cost = 300
duration_hours = 2
{component}
"""


class Desk:
    def __init__(self, catalogue=CATALOGUE, method="best", clock="events", corridors=True):
        self.corridors, self.inbox, self.spared = corridors, [], 0
        self.config = Config(parse_catalogue(catalogue), method, clock)
        self.blob, self.updates, self.wall, self.replanned = None, [], 0, None

    @property
    def state(self):
        state = unpack_state("v", self.blob)
        state.learn(self.inbox)
        return state

    def take(self, *events, now=None):
        """One turn of replanning. `now` is the day on the wall clock."""
        self.wall = self.wall if now is None else to_ms(START) + round(now * DAY_MS)
        state, new, corridor = (
            unpack_state("v", self.blob),
            facts(events, self.config.catalogue.zone),
            self.replanned and self.replanned.corridor,
        )
        self.inbox += new
        routine = (
            events and all(each["topic"] == "telemetry" for each in events) and len(self.inbox) <= MOST_SPARED
        )
        timer = state.wake_at_ms is not None and state.wake_at_ms <= self.wall
        if self.corridors and corridor and routine and not timer and corridor.wait_ms(new):
            self.spared += 1
            return self
        self.replanned, self.inbox = replan(state, self.inbox, self.config, self.wall, len(self.updates)), []
        self.blob = pack_state(state)
        if self.replanned and self.replanned.news:
            self.updates.append(plan_update("v", self.replanned.news))
        return self

    def each(self, events):
        for event in events:
            self.take(event)
        return self

    @property
    def view(self):
        return view_of(self.state, self.config, self.wall)

    @property
    def odometer(self):
        return self.view.meters["odometer_km"]

    @property
    def plan(self):
        return self.updates[-1]

    @property
    def codes(self):
        return [warning.code for warning in self.view.warnings]

    def used(self, component="part", meter="odometer_km"):
        return self.view.components[component].used[meter]

    def due(self, component="part"):
        return day_of(self.view.components[component].due)

    def days_of(self, component="part"):
        return [day_of(visit.start) for visit in self.plan.visits if component in visit.components]
