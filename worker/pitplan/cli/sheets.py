"""Define the options that say how to read a CSV file or a workbook."""

from collections import defaultdict
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import Command, decimal, encoding, option, pairs, table

if TYPE_CHECKING:
    from pitplan.files.dialect import Dialect

_PARAMETERS = (
    "columns",
    "constants",
    "only",
    "timezone",
    "date_order",
    "clock_change",
    "table",
    "decimal",
    "encoding",
)
_FLAGS = {"columns": "--column", "constants": "--set"}  # The others are spelt as their parameters.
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
    **as_given: Any,
) -> "Dialect":
    """Parse the options, as in `dialect_of(**sheet)`. Those `as_given` are fields of a Dialect already."""
    from pitplan.files.columns import IGNORE, is_field
    from pitplan.files.dates import time_zone
    from pitplan.files.dialect import Dialect
    from pitplan.files.table import plain

    mapped = pairs(columns, "--column", lambda name: name == IGNORE or is_field(name), _FIELD_EXAMPLES)
    fields_by_key = defaultdict(list)
    for field, header in dict.fromkeys(mapped):
        fields_by_key[plain(header)].append(field)
    return Dialect(
        columns=dict(fields_by_key),
        constants=dict(pairs(constants, "--set", is_field, _FIELD_EXAMPLES)),
        only={plain(header): values for header, values in pairs(only, "--only", bool, "Status")},
        zone=time_zone(timezone) if timezone else None,
        fold=_FOLDS[clock_change],
        **as_given,
    )
