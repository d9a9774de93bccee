"""Find the column that says how far each work order has come, and leave out the rows that it rules out.

Planned work that is taken as done renews a component that nobody touched. So every spare column is judged by
its values, whatever its header. One that is surely a status is heeded. One that may be a status stops the
file, until the user says `--column progress=HEADER`, `--column ignore=HEADER` or `--only HEADER=A,B`.
"""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pitplan.files.columns import Column
from pitplan.files.items import Note
from pitplan.files.row_filters import listed
from pitplan.files.statuses import (
    DONE_HEADER,
    LIKE_A_STATUS_HEADER,
    STATUS_HEADER,
    Progress,
    is_clearly_done,
    is_failure,
    is_planned,
    is_preventive,
    is_status_word,
    progress_of,
)
from pitplan.files.table import Table, hyphenated, plain
from pitplan.files.text import FileError, Unclear
from pitplan.messages.topics import Topic

# The rows that count, by topic. Other topics have no status.
WANTED_PROGRESS: dict[str, Progress] = {"maintenance-done": "done", "work-request": "open"}

_MOST_LABELS = 20  # A column with more different values is no pick list.
_MOST_WORDS_IN_LABEL = 2
_MOST_WORDS_IN_STATUS = 3  # `Waiting for parts` is a status. A longer text is a remark.
_NAMES_A_TYPE = re.compile(r"(^|_)(type|kind|category|class|reason|tipo|typ|rodzaj|art|nature)(_|$)")
_OF_AN_INVOICE = re.compile(r"_(invoice|payment|fa[ck]?t?tur|pag[oa]|paiement|rechnung|p[lł]atno)")


class WorkRow(NamedTuple):
    """Holds a row that is a work order or a request."""

    line: int
    cells: list[str]
    wanted: Progress  # the status with which it counts


class WorkRows:
    """Yields the rows of a table that a status applies to: all of them, unless each has its own topic."""

    def __init__(
        self, table: Table, columns: list[Column], topic: Topic | None, constants: Mapping[str, str]
    ) -> None:
        self.table = table
        self._topic = constants.get("topic", topic or "")
        self._topic_column = next((column.number for column in columns if column.field == "topic"), None)

    def __iter__(self) -> Iterator[WorkRow]:
        for line, cells in self.table.readable_rows():
            wanted = self._wanted_in(cells)
            if wanted:
                yield WorkRow(line, cells, wanted)

    def values_in_other_rows(self, number: int) -> list[str]:
        """Return what a column holds in the rows that are not work, such as readings."""
        return [cells[number] for _, cells in self.table.readable_rows() if not self._wanted_in(cells)]

    def _wanted_in(self, cells: list[str]) -> Progress | None:
        if self._topic_column is None:
            return WANTED_PROGRESS.get(hyphenated(self._topic), "done")
        return WANTED_PROGRESS.get(hyphenated(cells[self._topic_column] or self._topic))


def has_status_header(table: Table, number: int) -> bool:
    """Tell whether a column is called a status, or is called `Done` and holds yes or no."""
    key = plain(table.headers[number])
    cells = table.samples[number]
    if not cells:
        return False
    if DONE_HEADER.fullmatch(key):
        return all(map(progress_of, cells))
    return bool(STATUS_HEADER.fullmatch(key))


def find_status_column(rows: WorkRows, spare: list[int], by_header: int | None) -> int | None:
    """Return the column to heed: `by_header`, or else a `spare` one whose values are surely statuses.

    Raise FileError if a column only may be a status, or if two of them disagree.
    """
    table = rows.table
    values = _count_values(rows, spare)
    likely = [number for number in spare if _may_be_a_status(table, number, values[number])]
    if by_header is None and not likely:
        _ask_about_unknown_statuses(rows, values)
    if not likely:
        return by_header

    chosen = by_header
    if chosen is None:
        chosen = next((number for number in likely if _rules_out_a_row(rows, number)), None)
        if chosen is None:
            return None
        _check_understood(rows, chosen)
        _check_surely_a_status(table.headers[chosen], values[chosen])
    else:
        _check_understood(rows, chosen)

    for other in likely:
        if other != chosen:
            _check_agreement(rows, chosen, other)
    return chosen


def _ask_about_unknown_statuses(rows: WorkRows, values: dict[int, Counter[str]]) -> None:
    """Raise Unclear if a column is called a status in some language, and has a few words, not all known."""
    for number, words in values.items():
        key = rows.table.keys[number]
        is_called_a_status = LIKE_A_STATUS_HEADER.fullmatch(key) and not _OF_AN_INVOICE.search(key)
        if is_called_a_status and _has_a_few_words(words):
            _check_understood(rows, number)


def _has_a_few_words(values: Counter[str]) -> bool:
    """Tell whether a column sorts rows by words. `Stan licznika` is a meter, with values like `120 km`."""
    words = [text for text in values if text[0].isalpha()]
    return 1 < len(values) <= _MOST_LABELS and 2 * len(words) > len(values)


def _count_values(rows: WorkRows, numbers: list[int]) -> dict[int, Counter[str]]:
    """Count each column's values in every row. A sample would miss planned work at the end of a history."""
    values = {number: Counter[str]() for number in numbers}
    if not numbers:
        return values
    for row in rows:
        for number, counts in values.items():
            if row.cells[number]:
                counts[row.cells[number]] += 1
    return values


def _may_be_a_status(table: Table, number: int, values: Counter[str]) -> bool:
    """Tell whether a column's values look like statuses, and not like remarks or types of work."""
    if values and has_status_header(table, number) and all(map(progress_of, values)):
        return True
    statuses = [text for text in values if _reads_as_a_status(text)]
    if not statuses or _holds_types_of_work(table.headers[number], values, statuses):
        return False
    is_mostly_statuses = 2 * sum(values[text] for text in statuses) >= values.total()
    return is_mostly_statuses or _is_a_pick_list(values)


def _words_in(text: str) -> list[str]:
    """Return a value's words without any code, so that `20 - Planned` is `planned`."""
    return [word for word in plain(text).split("_") if word and not word.isdigit()]


def _reads_as_a_status(text: str) -> bool:
    words = _words_in(text)
    return len(words) <= _MOST_WORDS_IN_STATUS and is_status_word("_".join(words))


def _is_a_pick_list(values: Counter[str]) -> bool:
    """Tell whether a column holds a few short labels, and not sentences, dates or amounts."""
    labels = [text for text in values if 0 < len(_words_in(text)) <= _MOST_WORDS_IN_LABEL]
    return len(values) <= _MOST_LABELS and 2 * len(labels) > len(values)


def _holds_types_of_work(header: str, values: Counter[str], statuses: list[str]) -> bool:
    """Tell whether `Planned` here is the opposite of `Unplanned`, and not of `Completed`."""
    if not all(is_planned("_".join(_words_in(text))) for text in statuses):
        return False
    if _NAMES_A_TYPE.search(plain(header)):
        return True
    others = [text for text in values if text not in statuses]
    return any(map(is_failure, others)) and all(map(_is_a_type_of_work, others))


def _is_a_type_of_work(text: str) -> bool:
    """Tell whether a value is like `Repair`. `Repair done` is a status."""
    return (is_failure(text) or is_preventive(text)) and not any(map(is_clearly_done, _words_in(text)))


def _rules_out_a_row(rows: WorkRows, number: int) -> bool:
    return any(progress_of(row.cells[number]) != row.wanted for row in rows)


def _option(flag: str, name: str, value: str) -> str:
    return f"{flag} {shlex.quote(f'{name}={value}')}"


def _typed(header: str) -> str:
    """Return a header as an option can name it. Punctuation is ignored, so `?` names a blank header."""
    return header or "?"


def _check_understood(rows: WorkRows, number: int) -> None:
    """Raise Unclear if a status column holds a word that is not known, or a blank."""
    unknown = Counter[str]()
    counting: dict[str, Progress] = {}  # the values with which a row counts, in the file's order
    wanted: set[Progress] = set()
    for row in rows:
        text = row.cells[number]
        progress = progress_of(text)
        wanted.add(row.wanted)
        if progress is None:
            unknown[text] += 1
        elif progress == row.wanted:
            counting[text] = progress
    if not unknown:
        return

    header = rows.table.headers[number]
    name = _typed(header)
    to_keep = ",".join(dict.fromkeys([*counting, *rows.values_in_other_rows(number)]))
    if wanted == {"open"}:
        doubt = "work that is still open. Name all that mean open"
    else:
        doubt = "work that was done. Name all that mean done"
    raise Unclear(
        f"column {header!r} has {listed(unknown)}, which may or may not be {doubt}, as in "
        f"{_option('--only', name, to_keep or 'A,B')}. "
        f"If it is no status, pass {_option('--column', 'ignore', name)}",
        options=["--only", f"{name}={to_keep}"] if counting else [],
    )


def _check_surely_a_status(header: str, values: Counter[str]) -> None:
    """Raise FileError unless a value is like `Completed`. `Paid` and `Pending` may be about the invoice."""
    if any(map(is_clearly_done, values)):
        return
    name = _typed(header)
    raise FileError(
        f"column {header!r} has {listed(values)}, so it may say which work was done. "
        f"If it does, pass {_option('--column', 'progress', name)}. "
        f"If it is no status, pass {_option('--column', 'ignore', name)}"
    )


def _check_agreement(rows: WorkRows, chosen: int, other: int) -> None:
    """Raise FileError at the first row that counts by one of two columns, and not by the other."""
    for line, cells, wanted in rows:
        counts_by_chosen = progress_of(cells[chosen]) == wanted
        counts_by_other = progress_of(cells[other]) == wanted
        if cells[other] and counts_by_chosen != counts_by_other:
            first = rows.table.headers[chosen]
            second = rows.table.headers[other]
            raise FileError(
                f"columns {first!r} and {second!r} both look like a status, and row {line} has "
                f"{cells[chosen]!r} and {cells[other]!r}. Name the one that says whether the work was done, "
                f"with {_option('--column', 'progress', _typed(first))} "
                f"or {_option('--column', 'progress', _typed(second))}"
            )


def leave_out_by_status(
    rows: WorkRows, number: int, id_columns: list[int], note: Note
) -> dict[int, list[str]]:
    """Leave out of the table the rows whose status, in column `number`, does not count.

    Return, by line, those of them that must be sent as cancellations, because the record or request may have
    been sent before. `id_columns` hold the vehicle's id, and the record's or the request's.
    """
    _check_understood(rows, number)
    left_out: dict[Progress, Counter[str]] = defaultdict(Counter)
    kept_ids: set[tuple[str, ...]] = set()
    cancelling: dict[tuple[str, ...], WorkRow] = {}
    for row in rows:
        ids = tuple(row.cells[column] for column in id_columns)
        progress = progress_of(row.cells[number])
        if progress == row.wanted:
            kept_ids.add(ids)
            continue
        left_out[row.wanted][row.cells[number]] += 1
        rows.table.left_out.add(row.line)
        is_withdrawn = progress == "cancelled" or row.wanted == "open"
        is_identified = len(ids) > 1 and all(ids)
        if is_withdrawn and is_identified:
            cancelling[ids] = row

    header = rows.table.headers[number]
    for wanted, counts in left_out.items():
        note(f"Only work that is {wanted} counts, so by {header!r} these are left out: {listed(counts)}.")
    return {row.line: row.cells for ids, row in cancelling.items() if ids not in kept_ids}
