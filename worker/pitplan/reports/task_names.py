"""What the names on one vehicle's records stand for. This is much quicker than assessing the vehicle."""

from collections.abc import Iterable, Sequence

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import name_key
from pitplan.vehicle.faults.closing import work_names_of
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import profile_of


class TaskNames:
    """A vehicle's tasks: its profile's components and fault rules, and its work requests, open or not."""

    def __init__(self, history: History, catalogue: Catalogue) -> None:
        profile_name, self._profile = profile_of(history, catalogue)
        requests = history.requests.all()
        rules = catalogue.fault_rules_for(profile_name)
        self._work_names = work_names_of(history, rules)
        self.descriptions = {request.id: request.description for request in requests if request.description}
        self._book_hours = {name: rule.duration_hours for name, rule in rules.items()}
        self._book_hours |= {request.id: request.duration_hours for request in history.requests.in_force()}
        if self._profile:
            self._book_hours |= {name: spec.duration_hours for name, spec in self._profile.components.items()}

    def known_as(self, names: Sequence[str]) -> list[str]:
        """Translate names into the catalogue's own, or work requests' ids. Any other stays as it is."""
        components: Sequence[str] = ()
        others = tuple(names)
        if self._profile:
            components, others = self._profile.names.match(others)
            components = self._profile.links.listed(components)
        return sorted({*components, *(self._work_names.get(name_key(name), name) for name in others)})

    def has_any(self, tasks: Iterable[str]) -> bool:
        """Say whether the vehicle has any of these tasks, as `known_as` names them."""
        return any(task in self._book_hours for task in tasks)

    def book_hours(self, tasks: Iterable[str]) -> float:
        return round(sum(self._book_hours.get(task, 0.0) for task in tasks), 2)
