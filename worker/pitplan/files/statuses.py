"""What a work order's status and type say: whether the work was done, and whether it was a failure."""

import re
import shlex
from collections import Counter
from typing import Literal

from pitplan.files.table import plain
from pitplan.files.text import Unclear
from pitplan.files.tidying import listed

Progress = Literal["done", "open", "cancelled"]
STATUS_HEADER = re.compile(
    r"((wo|w_o|work_?order|order|job|task|work|record|service)_?)?(status|state)(_(desc|name|text))?"
)
DONE_HEADER = re.compile(r"(is_)?(done|completed?|closed|finished)")  # with yes or no below it
TYPE_HEADER = re.compile(
    r"((wo|work_?order|order|job|work|record|service|maintenance|repair)_?)?(type|category|class|reason)"
)

_PROGRESS: dict[Progress, str] = {
    "done": r"(work_|job_)?(comp|complete|completed|done|closed|finished|invoiced|billed|paid|posted|"
    r"signed_off"
    r"|resolved|teco|pass|passed)|closed_completed?|yes|y|true|1|x",
    "open": r"open|opened|new|draft|pending|planned|scheduled|booked|requested|assigned|approved|quoted?|"
    r"estimate"
    r"|due|overdue|deferred|postponed|(on_)?hold|(in_?|work_in_)progress|wip|started|incomplete|to_?do"
    r"|not_(started|done|completed?)|a?wait(ing)?(_.*)?|no_show|missed|fail|failed|no|n|false|0",
    "cancelled": r"(closed_)?(cancell?ed|void|voided|deleted|rejected|declined|aborted|abandoned|duplicate)",
}
_FAILURE = re.compile(
    r"(^|_)(break_?downs?|repairs?|corrective|reactive|un(planned|scheduled)|failures?|faults?|defects?"
    r"|accident|damage|emergency|road_?call|call_?out|cm)(_|$)"
)
_PREVENTIVE = re.compile(
    r"(^|_)(p?pm|prevent(at)?ive|planned|scheduled|routine|servic(e|ing)|inspection)(_|$)"
)
_RETIRED = re.compile(
    r"(sold|disposed|retired|scrapped|written_off|decommissioned|de_?fleeted|off_hired?)(_.*)?"
)


def progress_of(text: str) -> Progress | None:
    key = plain(text)
    return next((name for name, words in _PROGRESS.items() if re.fullmatch(words, key)), None)


def check_understood(header: str, values: Counter[str]) -> None:
    if not (unknown := Counter({text: n for text, n in values.items() if progress_of(text) is None})):
        return
    done = [text for text in values if progress_of(text) == "done"]
    advice = shlex.quote(f"{header}={','.join(done) or 'A,B'}")
    raise Unclear(
        f"column {header!r} has {listed(unknown)}, which may or may not be work that was done. Name all that "
        f"mean done, as in --only {advice}. If it is no status, pass --column "
        f"{shlex.quote(f'ignore={header}')}",
        ["--only", f"{header}={','.join(done)}"] * bool(done),
    )


def is_failure(text: str) -> bool:
    """`Service and repair` is a service too."""
    return bool(_FAILURE.search(key := plain(text))) and not _PREVENTIVE.search(key.replace("non_", "un"))


def is_preventive(text: str) -> bool:
    return bool(_PREVENTIVE.search(plain(text).replace("non_", "un")))


def is_retired(text: str) -> bool:
    return bool(_RETIRED.fullmatch(plain(text)))
