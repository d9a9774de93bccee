"""How `vehicle` events add up: the latest value of each setting, and every list of aliases."""

from itertools import pairwise
from typing import Any

from pitplan.vehicle.history.facts import Setting

# Both are stored as they are, so their values are plain tuples.
Settings = dict[str, tuple[int, Any]]  # by name: when it was set, and its value
AliasLists = dict[int, tuple[int, tuple[str, ...]]]  # by time: the list's version, and its aliases

EXPIRY_PREFIX = "expires "  # With a component's name after it, this is the name of a setting.
MAX_ALIAS_LISTS = 64

_LISTED = "listed"  # by an event that says only that the vehicle exists, as a row of a bare register does
_SINGLE_VALUES = ("profile", "usage_per_day", "retired", "workshop", "in_service", "name", "stands")


def apply_setting(settings: Settings, setting: Setting) -> None:
    """Store each value that the event gives, unless a later one is held.

    Of two values with the same time the greater wins, so that the order of arrival does not matter.
    """
    values = {name: getattr(setting, name) for name in _SINGLE_VALUES}
    for component, expires_ms in setting.expires:
        values[EXPIRY_PREFIX + component] = expires_ms
    if setting.aliases is None and all(value is None for value in values.values()):
        values[_LISTED] = True
    for name, value in values.items():
        if value is None:
            continue
        held = settings.get(name)
        if held is None or (setting.at_ms, value) > held:
            settings[name] = setting.at_ms, value


def apply_alias_list(lists: AliasLists, setting: Setting) -> None:
    """Store the event's list of aliases, if it gives one. For one time, the highest version wins."""
    if setting.aliases is not None:
        held_version, held_aliases = lists.get(setting.at_ms, (-1, ()))
        aliases = set(setting.aliases)
        if setting.version == held_version:  # Two rows of one sheet add up.
            aliases.update(held_aliases)
        if setting.version >= held_version:
            lists[setting.at_ms] = setting.version, tuple(sorted(aliases))
    if len(lists) > MAX_ALIAS_LISTS:
        del lists[_least_needed_list(lists)]


def aliases_at(lists: AliasLists, at_ms: int) -> tuple[str, ...]:
    """Return the aliases of the list that was given at exactly that time."""
    _version, aliases = lists[at_ms]
    return aliases


def _least_needed_list(lists: AliasLists) -> int:
    """Return the time of the first list that only repeats the one before it, or else of the oldest.

    The latest list is never chosen.
    """
    for previous_ms, at_ms in pairwise(sorted(lists)[:-1]):
        if aliases_at(lists, previous_ms) == aliases_at(lists, at_ms):
            return at_ms
    return min(lists)
