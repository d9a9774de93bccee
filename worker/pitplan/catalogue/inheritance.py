"""Profiles that extend others, written out in full before anything is checked.

This works on raw TOML, so any value may be of the wrong type. Such a value is passed on for validation
to report.
"""

from typing import Any

_MERGED_BY_NAME = ("components", "access")  # Any other key of a profile replaces its parent's whole.


def resolve_extends(profiles: dict[str, Any]) -> dict[str, Any]:
    """Return the profiles, each with all that it inherits.

    Raise ValueError for a profile that extends itself, or one that does not exist.
    """
    return {name: _resolve(name, profiles, descendants=()) for name in profiles}


def _resolve(name: str, profiles: dict[str, Any], descendants: tuple[str, ...]) -> Any:
    """Return one profile in full. `descendants` are the profiles whose `extends` led to it."""
    profile = profiles[name]
    if not isinstance(profile, dict):
        return profile
    parent_name = profile.get("extends")
    if not isinstance(parent_name, str):
        return profile

    chain = (*descendants, name)
    if parent_name in chain:
        circle = " extends ".join([*chain[chain.index(parent_name) :], parent_name])
        raise ValueError(f"`extends` goes round in a circle: {circle}")
    if parent_name not in profiles:
        known = ", ".join(profiles)
        raise ValueError(f"{name} extends {parent_name!r}, which is no profile; use one of {known}")

    parent = _resolve(parent_name, profiles, descendants=chain)
    if not isinstance(parent, dict):
        parent = {}
    return _merge_profile(parent, profile, name)


def _merge_profile(parent: dict[str, Any], child: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the parent with the child's keys laid over it."""
    profile = parent | {key: value for key, value in child.items() if key != "extends"}
    for key in _MERGED_BY_NAME:
        inherited = parent.get(key, {})
        changes = child.get(key)
        if isinstance(inherited, dict) and isinstance(changes, dict):
            profile[key] = _merge_by_name(inherited, changes, key=key, profile_name=name)
    return profile


def _merge_by_name(
    inherited: dict[str, Any], changes: dict[str, Any], key: str, profile_name: str
) -> dict[str, Any]:
    """Return the inherited components, or kinds of access, with changes. `NAME = false` removes one."""
    removed = {name for name, change in changes.items() if change is False}
    not_inherited = removed - inherited.keys()
    if not_inherited:
        raise ValueError(f"{profile_name} removes {key}.{min(not_inherited)}, which it does not inherit")

    tables = dict(inherited)
    if key == "components":
        tables = {name: _without_includes(table, removed) for name, table in inherited.items()}
    for name, change in changes.items():
        if name in removed:
            del tables[name]
        else:
            tables[name] = _merge_table(tables.get(name), change)
    return tables


def _merge_table(table: Any, change: Any) -> Any:
    """Return one table with a change laid over it. A key that is set to false is removed."""
    if not (isinstance(table, dict) and isinstance(change, dict)):
        return change
    return {key: value for key, value in (table | change).items() if value is not False}


def _without_includes(component: Any, removed: set[str]) -> Any:
    """Return an inherited component that no longer includes those which the profile has removed."""
    if not isinstance(component, dict):
        return component
    includes = component.get("includes")
    if isinstance(includes, str):
        includes = [includes]
    if not isinstance(includes, list):
        return component
    kept = [name for name in includes if not (isinstance(name, str) and name in removed)]
    return component | {"includes": kept}
