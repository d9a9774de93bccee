"""The options that say how to read a CSV file or a workbook."""

from collections import defaultdict
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import Command, decimal, encoding, option, pairs, table

if TYPE_CHECKING:
    from pitplan.files.dialect import Dialect

_NAMES = (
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


def sheet_options(command: Command) -> Command:
    """Add them, and pass them on together as `sheet`."""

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
        sheet = {name: given.pop(name) for name in _NAMES}
        return command(sheet=sheet, **given)

    return with_sheet


def as_arguments(sheet: dict[str, Any]) -> list[str]:
    """The options that were given, as they would be typed again."""
    given = sheet | {"decimal": {".": "point", ",": "comma"}.get(sheet["decimal"])}
    flags = {"columns": "column", "constants": "set"}
    return [
        word
        for name, values in given.items()
        for value in (values if isinstance(values, tuple) else [values])
        if value
        for word in (f"--{flags.get(name, name).replace('_', '-')}", value)
    ]


def dialect_of(
    columns: tuple[str, ...],
    constants: tuple[str, ...],
    only: tuple[str, ...],
    timezone: str | None,
    clock_change: str | None,
    **as_given: Any,
) -> "Dialect":
    from pitplan.files.columns import IGNORE, is_field
    from pitplan.files.dates import time_zone
    from pitplan.files.dialect import Dialect
    from pitplan.files.table import plain

    examples = "vehicle_id, at, odometer_km, odometer_mi, engine_hours, components, kind or meters.NAME"
    mapped = pairs(columns, "--column", lambda name: name == IGNORE or is_field(name), examples)
    by_header = defaultdict(list)
    for field, header in dict.fromkeys(mapped):
        by_header[plain(header)].append(field)
    return Dialect(
        columns=dict(by_header),
        constants=dict(pairs(constants, "--set", is_field, examples)),
        only={plain(name): values for name, values in pairs(only, "--only", bool, "Status")},
        zone=time_zone(timezone) if timezone else None,
        fold=None if clock_change is None else int(clock_change == "after"),
        **as_given,
    )
