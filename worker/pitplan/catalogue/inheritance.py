"""Profiles that extend others, written out in full before anything is checked."""

from typing import Any

_BY_NAME = ("components", "access")


def written_out(profiles: dict[str, Any]) -> dict[str, Any]:
    """Raise ValueError for a profile that extends none that exists, or itself."""

    def whole(path: tuple[str, ...]) -> Any:
        own = profiles[name := path[-1]]
        if not isinstance(own, dict) or not isinstance(parent := own.get("extends"), str):
            return own
        if parent in path:
            circle = " extends ".join([*path[path.index(parent) :], parent])
            raise ValueError(f"`extends` goes round in a circle: {circle}")
        if parent not in profiles:
            raise ValueError(
                f"{name} extends {parent!r}, which is no profile; use one of {', '.join(profiles)}"
            )
        return _laid_over(whole((*path, parent)), own, name)

    return {name: whole((name,)) for name in profiles}


def _laid_over(parent: Any, own: dict[str, Any], name: str) -> dict[str, Any]:
    parent = parent if isinstance(parent, dict) else {}
    profile: dict[str, Any] = parent | {key: value for key, value in own.items() if key != "extends"}
    for key in _BY_NAME:
        inherited, changes = parent.get(key, {}), own.get(key)
        if not isinstance(inherited, dict) or not isinstance(changes, dict):
            continue
        removed = {each for each, change in changes.items() if change is False}
        if unknown := removed - inherited.keys():
            raise ValueError(f"{name} removes {key}.{min(unknown)}, which it does not inherit")
        tables = {
            each: _without(table, removed) if key == "components" else table
            for each, table in inherited.items()
        }
        tables |= {each: _changed(tables.get(each), change) for each, change in changes.items()}
        profile[key] = {each: table for each, table in tables.items() if each not in removed}
    return profile


def _changed(table: Any, change: Any) -> Any:
    """A key that is set to false is removed."""
    if not (isinstance(table, dict) and isinstance(change, dict)):
        return change
    return {key: value for key, value in (table | change).items() if value is not False}


def _without(component: Any, removed: set[str]) -> Any:
    """What a profile has removed, its other components no longer include."""
    if not isinstance(component, dict) or not isinstance(includes := component.get("includes"), str | list):
        return component
    names = [includes] if isinstance(includes, str) else includes
    return component | {
        "includes": [each for each in names if not (isinstance(each, str) and each in removed)]
    }
