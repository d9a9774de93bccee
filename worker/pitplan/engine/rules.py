"""Define the service rules that go beyond a limit and wear. Times count from now.

A life is the time from one renewal of a component to the next.
"""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import NamedTuple

MAX_LINKS = 62  # components that include others, and kinds of access: each has one bit of a number


class NotBefore(NamedTuple):
    """Forbid ending a life too soon, on each clock. Where this conflicts with a limit, the limit wins."""

    wait: float = 0.0  # until the present life may end
    wait_on_calendar: float = 0.0
    least: float = 0.0  # of each later life
    least_on_calendar: float = 0.0


class Recurring(NamedTuple):
    """Make later lives end in fixed windows of the calendar: this one, and one every `period` after it."""

    opens: float
    closes: float
    period: float

    def after(self, date: float) -> "Recurring":
        """Return the same rule, starting from the first window that opens after `date`."""
        periods = max(0, ceil((date - self.opens) / self.period + 1e-9))
        shift = periods * self.period
        return Recurring(self.opens + shift, self.closes + shift, self.period)


class Risk(NamedTuple):
    """Add a cost of waiting to the present life only: cost × ((age + time) / scale) ^ shape."""

    cost: float
    age: float
    scale: float
    shape: float
    on_calendar: bool = False


class Work(NamedTuple):
    """Hold what some work costs, without downtime, and how long it takes."""

    cost: float
    duration: float


NO_WORK = Work(0.0, 0.0)


def all_included(includes: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """Return what each component renews besides itself, however indirectly. Raise ValueError for a circle."""
    found: dict[str, tuple[str, ...]] = {}

    def included_in(name: str, path: tuple[str, ...]) -> tuple[str, ...]:
        """Return all that `name` includes. `path` has the components through which it was reached."""
        if name in path:
            circle = (*path[path.index(name) :], name)
            raise ValueError(" includes ".join(circle))
        if name not in found:
            included = set()
            for child in includes.get(name, ()):
                included.add(child)
                included.update(included_in(child, (*path, name)))
            found[name] = tuple(sorted(included))
        return found[name]

    return {name: included_in(name, ()) for name, children in includes.items() if children}


class Links(NamedTuple):
    """Say how components bear on each other's cost and time: by including others, or by sharing access."""

    includes: Mapping[str, Sequence[str]] = {}  # as `all_included` gives it
    needs: Mapping[str, Sequence[str]] = {}  # by component, its kinds of access
    access: Mapping[str, Work] = {}

    def renewed_by(self, names: Sequence[str]) -> Sequence[str]:
        """Return these components and all that they include, each once."""
        if not self.includes:
            return names
        renewed = []
        for name in names:
            renewed.append(name)
            renewed.extend(self.includes.get(name, ()))
        return list(dict.fromkeys(renewed))

    def listed(self, names: Sequence[str]) -> Sequence[str]:
        """Return the components that a visit lists as its tasks: those that no other of them includes."""
        if not self.includes:
            return names
        included = {child for name in names for child in self.includes.get(name, ())}
        return [name for name in names if name not in included]

    def access_for(self, names: Sequence[str]) -> Work:
        """Return the access work of one visit with these listed tasks. Each kind is done once."""
        if not self.needs:
            return NO_WORK
        kinds = {kind for name in names for kind in self.needs.get(name, ())}
        needed = [self.access[kind] for kind in sorted(kinds)]
        return Work(cost=sum(work.cost for work in needed), duration=sum(work.duration for work in needed))


NO_LINKS = Links()
