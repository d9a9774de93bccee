"""Refuse a table whose columns cannot all be made out, and propose only what their values bear out."""

from collections import Counter

from pitplan.files.column_advice import ANY_ODOMETER, Advice, Proposal, TwoReadings
from pitplan.files.column_values import is_nearly_unique
from pitplan.files.columns import IGNORE, METERS, SEVERAL_COLUMNS, Column, fields_given
from pitplan.files.date_columns import likely_dates, rival_dates, was_typed_in_later
from pitplan.files.dialect import Dialect
from pitplan.files.meter_columns import METER_LIKE, guess_meter, odometers_by_values, unread_meters
from pitplan.files.numbers import possible_values
from pitplan.files.table import Table
from pitplan.files.text import FileError, Unclear
from pitplan.files.units import split_unit
from pitplan.files.vehicle_columns import is_no_vehicle, likely_vehicles
from pitplan.files.work_columns import columns_called_work, columns_naming_work, likely_costs
from pitplan.messages.topics import Topic
from pitplan.messages.values import ENGINE_HOURS


def check_complete(table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect) -> None:
    """Raise FileError if a field has two columns. Raise Unclear if one is missing or in doubt."""
    _check_given_once(table, columns, dialect)
    _Check(table, columns, topic, dialect).run()


def _check_given_once(table: Table, columns: list[Column], dialect: Dialect) -> None:
    counts = Counter(column.field for column in columns)
    counts.update(dialect.constants.keys())
    for field, count in counts.items():
        if count == 1 or field in (IGNORE, *SEVERAL_COLUMNS):
            continue
        sources = [repr(table.headers[column.number]) for column in columns if column.field == field]
        if field in dialect.constants:
            sources.append("--set")
        raise FileError(
            f"{field} is given twice, by {' and '.join(sources)}; "
            f"keep one, with a single --column '{field}=HEADER'"
        )


class _Check:
    """Goes through the fields without which a row is no event, and finds columns for those that lack one."""

    def __init__(self, table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect) -> None:
        self._table = table
        self._columns = columns
        self._topic = topic
        self._dialect = dialect
        self._fields = fields_given(columns, dialect.constants)
        taken = {column.number for column in columns}
        self._unused = [number for number in range(len(table.headers)) if number not in taken]
        self._advice = Advice(table, columns)
        self._doubts_a_header = False

    def run(self) -> None:
        """Raise Unclear if anything is missing or in doubt."""
        self._check_date()
        self._check_vehicle()
        self._check_meters()
        self._check_work()
        if not self._advice.faults:
            return
        # The command that is proposed must not go through without the odometer or the cost.
        self._propose_odometer()
        self._propose_cost()
        self._advise_on_undated_list()
        error = TwoReadings if self._doubts_a_header else Unclear
        raise error(self._advice.message(), options=self._advice.options())

    @property
    def _free(self) -> list[int]:
        return self._advice.free(self._unused)

    def _chosen_by_header(self, field: str) -> Column | None:
        """Return a field's column, unless it has none or the user chose it."""
        for column in self._columns:
            mapped = self._dialect.columns.get(self._table.keys[column.number], ())
            if column.field == field and field not in mapped:
                return column
        return None

    def _check_date(self) -> None:
        if self._topic == "vehicle":
            return
        if "at" not in self._fields:
            self._advice.faults.append(_missing_message("at", self._fields))
            self._advice.propose("at", likely_dates(self._table, self._free))
            return
        chosen = self._chosen_by_header("at")
        # Of a request or a stop, `at` is when it was announced, which may well be when it was typed in.
        has_happened = self._topic in (None, "maintenance-done", "telemetry") and "topic" not in self._fields
        if chosen and has_happened and self._table.keys[chosen.number] != "at":
            self._check_rival_dates(chosen)

    def _check_rival_dates(self, chosen: Column) -> None:
        vehicle = self._advice.column_for("vehicle_id")
        is_history = self._topic == "maintenance-done"
        rivals = rival_dates(self._table, chosen, self._free, vehicle, is_history=is_history)
        if not rivals:
            return
        self._doubts_a_header = True
        both = [*rivals, chosen.number]
        headers = " and ".join(repr(self._table.headers[number]) for number in both)
        choices = " or ".join(self._advice.option("at", number) for number in both)
        self._advice.faults.append(
            f"{headers} give different dates; say which is when it happened, with {choices}"
        )
        is_clear = len(rivals) == 1 and was_typed_in_later(self._table, chosen.number, rivals[0])
        self._advice.propose("at", rivals if is_clear else both)

    def _check_vehicle(self) -> None:
        if "change_id" in self._fields:
            self._check_workshop()
            return
        chosen = self._chosen_by_header("vehicle_id")
        if "vehicle_id" not in self._fields:
            self._advice.faults.append(_missing_message("vehicle_id", self._fields))
            self._advice.propose("vehicle_id", self._likely_vehicles())
        elif chosen:
            rivals = self._likely_vehicles()
            if is_no_vehicle(self._table, chosen.number, rivals):
                self._doubt_vehicle(chosen.number, rivals)

    def _check_workshop(self) -> None:
        if "workshop" not in self._fields:
            self._advice.faults.append(_missing_message("workshop", self._fields))
            self._advice.propose("workshop", [])

    def _likely_vehicles(self) -> list[int]:
        aliases = [column.number for column in self._columns if column.field == "aliases"]
        numbers = [*self._free, *aliases]
        date = self._advice.column_for("at")
        return likely_vehicles(self._table, numbers, is_register=self._topic == "vehicle", date=date)

    def _doubt_vehicle(self, number: int, rivals: list[int]) -> None:
        self._doubts_a_header = True
        example = self._table.samples[number][0]
        self._advice.faults.append(
            f"column {self._table.headers[number]!r} holds values such as {example!r}, "
            "which do not seem to name one vehicle each; name the ids with --column 'vehicle_id=HEADER'"
        )
        self._advice.propose("vehicle_id", rivals)

    def _check_meters(self) -> None:
        if self._topic == "vehicle" and "at" not in self._fields:  # Its meters could not be read.
            return
        for number in unread_meters(self._table, self._unused, self._fields):
            self._ask_about_meter(number)

    def _ask_about_meter(self, number: int) -> None:
        vehicle = self._advice.column_for("vehicle_id")
        meter = guess_meter(self._table, number, vehicle, self._dialect) or ANY_ODOMETER
        if meter in self._fields or (meter != ANY_ODOMETER and self._is_proposed(meter)):
            meter = IGNORE
        if meter == IGNORE and self._data_columns() == [number] and self._topic != "vehicle":
            meter = ANY_ODOMETER  # Without its only data, the table would say nothing.
        self._advice.propose(meter, [number])

        if meter == ANY_ODOMETER:
            choices = [self._advice.option(field, number) for field in ("odometer_km", "odometer_mi")]
            how = " or ".join(choices)
        else:
            how = self._advice.option(meter, number)
        self._advice.faults.append(
            f"column {self._table.headers[number]!r} looks like a meter, but not which or in what unit; "
            f"say so with {how} (the choices are odometer_km, odometer_mi, engine_hours, "
            "meters.NAME and ignore; or meter, if it differs by vehicle)"
        )

    def _is_proposed(self, field: str) -> bool:
        return any(proposal.field == field for proposal in self._advice.proposals)

    def _check_work(self) -> None:
        """Ask for the work of a history. A table of no known topic is one, unless it has only a meter."""
        if not self._fields.isdisjoint({"components", "cancelled", "topic"}):
            return
        if self._topic not in (None, "maintenance-done"):
            return
        work = columns_naming_work(self._table, self._free, self._dialect)
        if not work and self._has_only_a_meter():
            self._ask_about_readings()
        elif work or self._topic or not self._may_be_readings():
            self._advice.faults.append(_missing_message("components", self._fields))
            self._advice.propose("components", work or columns_called_work(self._table, self._free))
        elif not self._advice.faults:
            self._propose_odometer()

    def _has_only_a_meter(self) -> bool:
        """Tell whether the table has one column beside its vehicle and its date, and that of numbers."""
        others = self._data_columns()
        if len(others) != 1:
            return False
        return self._holds_numbers(others[0]) and not likely_costs(self._table, others)

    def _holds_numbers(self, number: int) -> bool:
        cells = self._table.samples[number]
        numbers = [cell for cell in cells if possible_values(split_unit(cell)[0])]
        return len(numbers) > len(cells) / 2

    def _data_columns(self) -> list[int]:
        of_event = (self._advice.column_for("vehicle_id"), self._advice.column_for("at"))
        return [number for number in range(len(self._table.headers)) if number not in of_event]

    def _ask_about_readings(self) -> None:
        """Ask which meter a table's only data is, or else whether it is a history at all."""
        if self._topic:
            how = "" if self._dialect.is_for_init else "if they are readings, pass --topic telemetry; "
            self._advice.faults.append(
                "no column says what work was done, as the rows have only a meter; "
                f"{how}if all are the same work, pass --set components=NAME"
            )
            self._advice.propose("components", [])
            return
        for number in self._data_columns():
            if number in self._free:
                self._ask_about_meter(number)

    def _may_be_readings(self) -> bool:
        lacks_its_vehicle = self._is_proposed("vehicle_id") and self._advice.column_for("vehicle_id") is None
        if lacks_its_vehicle and all(map(self._holds_numbers, self._free)):
            return True
        return any(METER_LIKE.search(key) for key in self._table.keys) or bool(self._odometers())

    def _odometers(self) -> list[int]:
        vehicle = self._advice.column_for("vehicle_id")
        return odometers_by_values(self._table, self._free, vehicle, self._advice.column_for("at"))

    def _propose_odometer(self) -> None:
        fields = self._fields.union(proposal.field for proposal in self._advice.proposals)
        has_odometer = not fields.isdisjoint({*METERS, ANY_ODOMETER} - {ENGINE_HOURS})
        if has_odometer or self._topic not in (None, "maintenance-done", "telemetry"):
            return
        for number in self._odometers()[:1]:
            self._ask_about_meter(number)

    def _propose_cost(self) -> None:
        is_history = self._topic == "maintenance-done" or self._is_proposed("components")
        if is_history and "cost" not in self._fields:
            costs = likely_costs(self._table, self._free)
            if len(costs) == 1:
                self._advice.propose("cost", costs)

    def _advise_on_undated_list(self) -> None:
        """Say what a table with no dates and each vehicle once may be: today's readings, or a register."""
        vehicle = self._advice.column_for("vehicle_id")
        has_no_date = Proposal("at", []) in self._advice.proposals
        if vehicle is None or not has_no_date or not is_nearly_unique(self._table.samples[vehicle]):
            return
        fields = self._fields.union(proposal.field for proposal in self._advice.proposals)
        has_a_meter = not fields.isdisjoint({*METERS, ANY_ODOMETER})
        if has_a_meter and "components" not in fields and self._topic in (None, "telemetry"):
            self._offer_today()
        if self._topic is None and not self._has_only_a_meter():
            option = "name it with --register FILE" if self._dialect.is_for_init else "pass --topic vehicle"
            self._advice.faults[-1] += f". If the file only lists vehicles, {option}"

    def _offer_today(self) -> None:
        """Offer `--set at=now`. Put it in the command only if the table cannot be a register."""
        # The date is checked first, so its fault is the first.
        self._advice.faults[0] += ", or if these are today's readings, pass --set at=now"
        if self._topic or self._has_only_a_meter():
            self._advice.propose_constant("at", "now")


def _missing_message(field: str, fields: set[str]) -> str:
    if field == "components":
        return (
            "no column says what work was done; name it with --column 'components=HEADER', "
            "or pass --set components=NAME"
        )
    message = f"no column is {field}; name it with --column '{field}=HEADER'"
    is_about_the_future = not fields.isdisjoint({"start", "due", "until"})
    if field == "at" and is_about_the_future:
        message += ", or for what is announced today pass --set at=now"
    return message
