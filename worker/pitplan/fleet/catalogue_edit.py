"""Compares two catalogues: which vehicles and workshops an edit bears on, and how it moves their limits."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from pitplan.catalogue import Catalogue, Profile, WorkshopSpec
from pitplan.catalogue.lost_names import NO_PROFILE_GIVEN, LostName, lost_names, record_keys
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.history.history import History
from pitplan.vehicle.replanning import config_digest
from pitplan.vehicle.state import Config
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS

# These only say what things are called. They bear on a plan through the records that they match, if at all.
_NAMES_IN_A_PROFILE: Any = {
    "extends": True,
    "ignore": True,
    "components": {"__all__": {"label", "aliases"}},
}


class MovedLimit(NamedTuple):
    """When one of a vehicle's tasks reaches its limit, before and after an edit. None is no limit."""

    component: str
    before_ms: int | None
    after_ms: int | None

    @property
    def days(self) -> float | None:
        """Return by how much it moves, if there is a limit both times. Negative is sooner."""
        if self.before_ms is None or self.after_ms is None:
            return None
        return round((self.after_ms - self.before_ms) / DAY_MS, 1)

    @property
    def rank(self) -> tuple[int, float]:
        """Return its place, worst first: the limits that come sooner, that go, and that come later."""
        if self.after_ms is None:
            return 1, self.before_ms or 0
        if self.before_ms is None or self.after_ms < self.before_ms:
            return 0, self.after_ms
        return 2, self.before_ms - self.after_ms


class CatalogueEdit:
    """The config in force, and the same with another catalogue."""

    def __init__(self, old: Config, catalogue: Catalogue) -> None:
        self.old = old
        self.new = old._replace(catalogue=catalogue)
        self._same_profiles = {
            name
            for name, profile in catalogue.profiles.items()
            if _terms_of_profile(profile) == _terms_of_profile(old.catalogue.profiles.get(name))
        }
        self.changed_workshops = {
            name
            for name in old.catalogue.workshops | catalogue.workshops
            if _terms_of_workshop(old.catalogue.workshops.get(name))
            != _terms_of_workshop(catalogue.workshops.get(name))
        }
        self._lost: dict[str, list[LostName]] = defaultdict(list)  # by the profile that vehicles are given
        for name in lost_names(old.catalogue, catalogue):
            self._lost[name.given_profile].append(name)

    def may_touch(self, history: History) -> bool:
        """Say whether a worker would plan this vehicle again after the edit."""
        return config_digest(history, self.old) != config_digest(history, self.new)

    def bears_on(self, before: Assessment, after: Assessment) -> bool:
        """Say whether the edit changes anything that the vehicle's plan is made from."""
        if after.workshop_name in self.changed_workshops:
            return True
        has_a_profile = bool(before.profile or after.profile)
        if has_a_profile and after.profile_name not in self._same_profiles:
            return True
        return _grounds_of(before) != _grounds_of(after)

    def names_lost_by(self, before: Assessment) -> list[LostName]:
        """Return the names in a vehicle's records that the edit leaves unknown."""
        lost = self._lost.get(before.history.profile or NO_PROFILE_GIVEN)
        if not lost:
            return []
        names = {name for record in before.records for name in record.components}
        keys = record_keys(names, before.profile)
        return [name for name in lost if name.key in keys]


def moved_limits(before: Assessment, after: Assessment) -> Iterator[MovedLimit]:
    """Yield each of a vehicle's limits that appears, goes, or moves by an hour or more."""
    old_ms = {}
    for name, limit_ms in _limits_ms(before).items():
        new_name = after.profile.names.one(name) if after.profile else None  # It may have been renamed.
        old_ms[new_name or name] = limit_ms
    new_ms = _limits_ms(after)
    for name in old_ms | new_ms:
        is_in_both = name in old_ms and name in new_ms
        if not is_in_both or abs(new_ms[name] - old_ms[name]) >= HOUR_MS:
            yield MovedLimit(name, old_ms.get(name), new_ms.get(name))


def _limits_ms(assessment: Assessment) -> dict[str, int]:
    return {
        name: assessment.now_ms + round(wear.limit_in_days * DAY_MS)
        for name, wear in assessment.wear.items()
        if wear.limit_in_days < NEVER_DAYS
    }


def _grounds_of(assessment: Assessment) -> tuple[object, ...]:
    """Return what a vehicle's events mean under a catalogue, and which of its tables the vehicle goes by."""
    return (
        assessment.profile_name,
        assessment.workshop_name,
        assessment.zone,
        assessment.links,
        assessment.histories.components,
        assessment.histories.unknown,
        assessment.opportunities,
        assessment.faults.open,
    )


def _terms_of_profile(profile: Profile | None) -> object:
    return profile.model_dump(exclude=_NAMES_IN_A_PROFILE) if profile else None


def _terms_of_workshop(workshop: WorkshopSpec | None) -> object:
    if workshop is None:
        return None
    tables = [workshop, *workshop.garage_specs.values()]
    return [table.model_dump(exclude={"label"}) for table in tables]
