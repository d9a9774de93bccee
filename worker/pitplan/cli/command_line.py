"""Writing the running command out again, for advice that a user can paste."""

import re
from typing import Any

import click
from click.core import ParameterSource

DECIMAL_MARKS = {"point": ".", "comma": ","}  # by what is typed after --decimal
_DECIMAL_NAMES = {mark: name for name, mark in DECIMAL_MARKS.items()}
_USER_AND_PASSWORD = re.compile(r"(?<=://)([^:/]*):.*@")


def as_typed(*names: str) -> list[str]:
    """Return the running command's arguments and options as they were typed, or only those with `names`.

    What came from the environment or a default is left out, and a password in --redis-url is hidden.
    """
    context = click.get_current_context()
    words = []
    for parameter in context.command.params:
        name = parameter.name or ""
        was_typed = context.get_parameter_source(name) == ParameterSource.COMMANDLINE
        is_wanted = not names or name in names
        if was_typed and is_wanted:
            words.extend(_words_for(parameter, context.params[name]))
    return words


def _words_for(parameter: click.Parameter, given: Any) -> list[str]:
    """Return the words that give a parameter its value, or each of its values if it was repeated."""
    values = given if isinstance(given, tuple) else (given,)
    words = []
    for value in values:
        if isinstance(parameter, click.Option):
            words.append(parameter.opts[0])
        is_flag = value is True
        if not is_flag:
            words.append(_value_as_typed(parameter.name, value))
    return words


def _value_as_typed(name: str | None, value: Any) -> str:
    if name == "decimal":
        return _DECIMAL_NAMES[value]
    if name == "redis_url":
        return _USER_AND_PASSWORD.sub(r"\1:PASSWORD@", str(value))
    return str(value)
