"""Write the message that asks which column is which, and the options that end it."""

import shlex
from typing import NamedTuple

from pitplan.files.columns import IGNORE, Column
from pitplan.files.table import Table
from pitplan.files.text import Unclear

# `send` refuses both of these, so a command that has one cannot be run until the user has chosen.
ANY_HEADER = "HEADER"
ANY_ODOMETER = "odometer_UNIT"


class TwoReadings(Unclear):
    """Reports a table that surely holds events, but whose values put one of its headers in doubt."""


class Proposal(NamedTuple):
    """Holds the columns that could give a field. Only one that has no rival is proposed."""

    field: str
    numbers: list[int]


class Advice:
    """Collects what is wrong with a table's columns, and what is proposed for them."""

    def __init__(self, table: Table, columns: list[Column]) -> None:
        self._table = table
        self._columns = columns
        self.faults: list[str] = []
        self.proposals: list[Proposal] = []
        self._constants: list[str] = []  # FIELD=VALUE

    def free(self, numbers: list[int]) -> list[int]:
        """Return those columns that nothing is proposed for, and that `--column` can tell from the rest."""
        taken = {proposal.numbers[0] for proposal in self.proposals if len(proposal.numbers) == 1}
        keys = self._table.keys
        return [number for number in numbers if number not in taken and keys.count(keys[number]) == 1]

    def propose(self, field: str, numbers: list[int]) -> None:
        self.proposals.append(Proposal(field, numbers))

    def propose_constant(self, field: str, value: str) -> None:
        """Propose `--set` for a field, in place of a column."""
        self.proposals = [proposal for proposal in self.proposals if proposal.field != field]
        self._constants.append(f"{field}={value}")

    def column_for(self, field: str) -> int | None:
        """Return the column that is proposed for a field, or else the one that it has."""
        for proposal in self.proposals:
            if proposal.field == field:
                return proposal.numbers[0] if len(proposal.numbers) == 1 else None
        return next((column.number for column in self._columns if column.field == field), None)

    def option(self, field: str, number: int) -> str:
        """Return the option that maps a column, as it would be typed in a shell."""
        return f"--column {shlex.quote(self._pair(field, number))}"

    def message(self) -> str:
        lines = [f"{'. Also, '.join(self.faults)}. The columns are:"]
        for number, header in enumerate(self._table.headers):
            lines.append(f"  {header!r}: {self._describe(number)}")
        if self.options():
            lines += self._blanks_to_fill()
        return "\n".join(lines)

    def options(self) -> list[str]:
        """Return the options to add. There are none if a field has no column at all, or nothing is sure."""
        is_any_sure = bool(self._constants) or any(map(_is_sure, self.proposals))
        if not is_any_sure or not all(proposal.numbers for proposal in self.proposals):
            return []
        options = []
        for field, numbers in self.proposals:
            pair = self._pair(field, numbers[0]) if len(numbers) == 1 else f"{field}={ANY_HEADER}"
            options += ["--column", pair]
        for pair in self._constants:
            options += ["--set", pair]
        return options

    def _blanks_to_fill(self) -> list[str]:
        lines = []
        for field, numbers in self.proposals:
            if len(numbers) > 1:
                choices = " or ".join(repr(self._table.headers[number]) for number in numbers)
                lines.append(f"In the command, put {choices} in place of {ANY_HEADER} for {field}.")
            elif field == ANY_ODOMETER:
                lines.append("In the command, put km or mi in place of UNIT.")
        return lines

    def _describe(self, number: int) -> str:
        """Say what a column is taken as, with a question mark if that is only proposed."""
        for field, numbers in self.proposals:
            if number not in numbers:
                continue
            if field == ANY_ODOMETER:
                return "a meter, but in what unit?"
            if len(numbers) > 1:
                return f"one of {len(numbers)} that could be {field}"
            return f"{_label(field)}?"
        in_doubt = {proposal.field for proposal in self.proposals}
        for column in self._columns:
            if column.number == number and column.field not in in_doubt:
                return _label(column.field)
        return _label(IGNORE)

    def _pair(self, field: str, number: int) -> str:
        """Return FIELD=HEADER. A header that cannot be typed is given by its key, which does as well."""
        header = self._table.headers[number]
        if not header.isprintable() or not header:
            header = self._table.keys[number] or "_"
        return f"{field}={header}"


def _is_sure(proposal: Proposal) -> bool:
    return len(proposal.numbers) == 1 and proposal.field != ANY_ODOMETER


def _label(field: str) -> str:
    return "not used" if field == IGNORE else field
