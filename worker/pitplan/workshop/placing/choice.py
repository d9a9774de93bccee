"""One way to place a visit, and how good it is."""

from typing import NamedTuple

from pitplan.workshop.floor.fit import Window
from pitplan.workshop.floor.job import Job


class Rank(NamedTuple):
    """Less is better, and no amount of a later field makes up for an earlier one."""

    standing: float = 0  # days for which a vehicle that cannot run waits
    statutory: float = 0  # as the next, for statutory tasks alone
    limits: float = 0  # days late
    promises: float = 0  # 2 for a promised day, and 1 for a promised task
    cost: float = 0.0

    def beats_whatever_the_cost(self, other: "Rank") -> bool:
        return self[:-1] < other[:-1]


class Choice(NamedTuple):
    """One way to place a visit."""

    rank: Rank
    job: Job
    window: Window
    is_late: bool
    is_urgent: bool  # it goes before the day's other work

    @property
    def key(self) -> str:
        return self.job.visit.id
