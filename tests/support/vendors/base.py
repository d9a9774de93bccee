"""What every vendor's stand-in has: its readings, its sessions and its rate limits."""

from collections import defaultdict, deque
from itertools import count

from tests.support.standins import StandIn


class Vendor(StandIn):
    """`readings` are a vehicle, a day and its km, in the order in which they came.

    `codes` are a vehicle, a day and a fault in the vendor's form. `junk` is put into each page of readings.
    """

    page = 40
    name_format = "Truck {}"

    def __init__(self, seed=0):
        super().__init__(seed)
        self.readings, self.oldest, self.sessions, self._numbers = [], 0, set(), count()
        self.codes = []
        self.junk = []
        self.forbidden = set()  # what the login may not read
        self._calls = defaultdict(deque)

    def table(self, extra=""):
        return (
            f'[sources.in]\nurl = "{self.url}"\nformat = "{type(self).__name__.lower()}"\n{self.login}\n'
            f"every_seconds = 0.2\ntimeout_seconds = 2\n{extra}\n"
        )

    def latest(self):
        return sorted({each[0]: each for each in self.readings}.values())

    def name(self, vehicle):
        return self.name_format.format(vehicle)

    def names(self):
        return [(vehicle, self.name(vehicle)) for vehicle, *_ in self.latest()]

    def new_session(self):
        self.sessions.add(session := f"hunter2-session-{next(self._numbers)}")
        return session

    def expire(self):
        """Every session, and every cursor of readings that has been given."""
        self.sessions.clear()
        self.oldest = len(self.readings)

    def over_limit(self, kind, calls, seconds):
        """Count a call. Return the seconds until it would be allowed, or 0 if it is."""
        times = self._calls[kind]
        while times and times[0] <= self.clock() - seconds:
            times.popleft()
        if len(times) >= calls:
            self.too_soon += 1
            return times[0] + seconds - self.clock()
        times.append(self.clock())
        return 0
