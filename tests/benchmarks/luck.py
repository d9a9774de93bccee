"""The random draws of the rough depot and the working depot."""

from collections import Counter
from random import Random

from tests.benchmarks.habits import HOUR, is_weekday

# docs/benchmarks.md says where these come from.
BREAKDOWNS_A_YEAR = 9
SICK_DAYS = 0.03
WEEKS_OF_LEAVE = 5


class Luck:
    """What goes wrong. It is the same for every planner."""

    def __init__(self, seed, buses, days, crew):
        self._seed = seed
        self._times = Counter()
        rng = Random(seed)

        self.breakdowns = []  # when, and which bus. The next is last.
        for _ in range(round(BREAKDOWNS_A_YEAR * len(buses) * days / 365)):
            week = rng.randrange(days // 7)
            [weekday] = rng.choices(range(7), (1, 1, 1, 1, 1, 0.5, 0.2))
            at = 7 * week + weekday + rng.uniform(6, 22) * HOUR
            self.breakdowns.append((at, rng.choice(buses)))
        self.breakdowns.sort(reverse=True)

        self.absences = []  # the day on which it is told, who, and which days
        for name in crew:
            leave = [7 * week for week in range(days // 7) if rng.random() < WEEKS_OF_LEAVE / 52]
            sick = [day for day in range(days) if is_weekday(day) and rng.random() < SICK_DAYS]
            self.absences += [(max(0, day - 28), name, range(day, day + 5)) for day in leave]
            self.absences += [(day, name, range(day, day + 1)) for day in sick]

    def draw(self, *what):
        """Return the random numbers for the next time that something happens to a bus."""
        self._times[what] += 1
        return Random(str((self._seed, what, self._times[what])))

    def times(self, *what):
        return self._times[what]
