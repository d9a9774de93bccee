"""Define the options that say how to read a CSV file or a workbook."""

from collections import defaultdict
from difflib import get_close_matches
from functools import wraps
from typing import TYPE_CHECKING, Any, get_args

import click

from pitplan.cli.options import Command, decimal, encoding, option, pairs, table

if TYPE_CHECKING:
    from pitplan.files.dialect import Dialect
    from pitplan.files.statuses import VehicleStatus

_PARAMETERS = (
    "columns",
    "constants",
    "only",
    "statuses",
    "timezone",
    "date_order",
    "clock_change",
    "table",
    "decimal",
    "encoding",
)
# The others are spelt as their parameters.
_FLAGS = {"columns": "--column", "constants": "--set", "statuses": "--status"}
_DECIMAL_NAMES = {".": "point", ",": "comma"}
_FOLDS = {None: None, "before": 0, "after": 1}
_FIELD_EXAMPLES = "vehicle_id, at, odometer_km, odometer_mi, engine_hours, components, kind or meters.NAME"


def sheet_options(command: Command) -> Command:
    """Add the options to a command, and pass their values to it in one dictionary, `sheet`."""

    @option(
        "--column",
        "columns",
        multiple=True,
        metavar="FIELD=HEADER",
        help="Use a column as a field, such as odometer_mi=Mileage.",
    )
    @option(
        "--set",
        "constants",
        multiple=True,
        metavar="FIELD=VALUE",
        help="Give a field one value in every row.",
    )
    @option("--only", multiple=True, metavar="COLUMN=A,B", help="Take only the rows that have one of these.")
    @option(
        "--status",
        "statuses",
        multiple=True,
        metavar="WORD=MEANING",
        help="Say what a register's status means: active, laid-up, retired or in-fleet.",
    )
    @option(
        "--timezone",
        metavar="ZONE",
        help="For times with no offset, such as Europe/Paris. Default: the catalogue's.",
    )
    @option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="Where the file does not show it.")
    @option(
        "--clock-change",
        type=click.Choice(["before", "after"]),
        help="The offset for a time in a skipped or repeated hour.",
    )
    @table
    @decimal
    @encoding
    @wraps(command)
    def with_sheet(**given: Any) -> Any:
        sheet = {name: given.pop(name) for name in _PARAMETERS}
        return command(sheet=sheet, **given)

    return with_sheet


def as_arguments(sheet: dict[str, Any]) -> list[str]:
    """Return the options that were given, as they would be typed again."""
    typed = sheet | {"decimal": _DECIMAL_NAMES.get(sheet["decimal"])}
    arguments = []
    for name, given in typed.items():
        flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
        values = given if isinstance(given, tuple) else [given]
        for value in values:
            if value:
                arguments += [flag, value]
    return arguments


def dialect_of(
    columns: tuple[str, ...],
    constants: tuple[str, ...],
    only: tuple[str, ...],
    timezone: str | None,
    clock_change: str | None,
    statuses: tuple[str, ...] = (),
    **as_given: Any,
) -> "Dialect":
    """Parse the options, as in `dialect_of(**sheet)`. Those `as_given` are fields of a Dialect already."""
    from pitplan.files.columns import IGNORE, is_field
    from pitplan.files.dates import time_zone
    from pitplan.files.dialect import Dialect
    from pitplan.files.table import plain

    _refuse_misspelt_fields(columns, "--column")
    _refuse_misspelt_fields(constants, "--set")
    mapped = pairs(columns, "--column", lambda name: name == IGNORE or is_field(name), _FIELD_EXAMPLES)
    fields_by_key = defaultdict(list)
    for field, header in dict.fromkeys(mapped):
        fields_by_key[plain(header)].append(field)
    return Dialect(
        columns=dict(fields_by_key),
        constants=dict(pairs(constants, "--set", is_field, _FIELD_EXAMPLES)),
        only={plain(header): values for header, values in pairs(only, "--only", bool, "Status")},
        statuses=_meanings_of(statuses),
        zone=time_zone(timezone) if timezone else None,
        fold=_FOLDS[clock_change],
        **as_given,
    )


def _refuse_misspelt_fields(given: tuple[str, ...], flag: str) -> None:
    """Stop at a name that is no field but is nearly one, and say which."""
    from pitplan.files.columns import FIELDS, IGNORE, is_field

    for text in given:
        name = text.partition("=")[0].strip()
        if name == IGNORE or is_field(name):
            continue
        nearest = get_close_matches(name.lower(), FIELDS, n=1)
        if nearest:
            raise click.BadParameter(
                f"{text!r} must be NAME=VALUE, and there is no field {name!r}. The nearest is {nearest[0]}.",
                param_hint=flag,
            )


def _meanings_of(statuses: tuple[str, ...]) -> "dict[str, VehicleStatus]":
    """Parse `--status`."""
    from pitplan.files.statuses import VehicleStatus
    from pitplan.files.table import hyphenated, plain

    known: dict[str, VehicleStatus] = {meaning: meaning for meaning in get_args(VehicleStatus)}
    meanings = {}
    for text in statuses:
        word, _, meaning = text.rpartition("=")
        if not word or hyphenated(meaning) not in known:
            raise click.BadParameter(
                f"{text!r} must be WORD=MEANING, where the meaning is one of {', '.join(known)}.",
                param_hint="--status",
            )
        meanings[plain(word) or word] = known[hyphenated(meaning)]
    return meanings
