"""Recognise the words that say whether work was done or was a failure, and whether a vehicle is in use."""

import re
from functools import lru_cache
from typing import Literal

from pitplan.files.table import plain

Progress = Literal["done", "open", "cancelled"]
VehicleStatus = Literal["active", "laid-up", "retired", "in-fleet"]  # The last says nothing of a lay-up.

# Every pattern here is matched against `plain` text.
STATUS_HEADER = re.compile(
    r"((wo|w_o|work_?order|order|job|task|work|record|service)_?)?(status|state)(_(desc|name|text))?"
)
DONE_HEADER = re.compile(r"(is_)?(done|completed?|closed|finished)")  # with yes or no below it
TYPE_HEADER = re.compile(
    r"((wo|work_?order|order|job|work|record|service|maintenance|repair)_?)?(type|category|class|reason)"
    r"|(tipo|typ|rodzaj|soort|nature|type_de?)(_.*)?|art|(wartungs|auftrags)art"
)
# A status in another language, or with more words after it. It may be of anything, so it is only asked about.
LIKE_A_STATUS_HEADER = re.compile(
    r"(statu[st]|estado|estatus|situa(ção|cao|ción|cion|tion|zione)|[eé]tat|stato|stan|stav)(_.*)?"
    r"|(auftrags|order)status"
)
_PLANNED = (
    r"(ge|za|in)?plan(t|d|ifi\w+|e[aj]ad\w+|o[wv]\w+|erad|lagt)|pianificat\w|programm?(ad[oa]s?|at[oa]|ée?s?)"
)
_CORRECTIVE = r"[ck]orr?e[ckt]?ti(v|e?f)\w*|kor(ekcyjn|yguj)\w+|curati[fv]\w*"
_NOT = r"(un|on|nie_?|(non?|n[aã]o|nicht)_)"

_FINISHED = r"(work_|job_)?(comp|complete|completed|done|closed|finished|signed_off|resolved|teco)"
_CLEARLY_DONE = re.compile(rf"{_FINISHED}|closed_completed?")
# In a status column these mean done. Elsewhere they may be about an invoice or a test.
_IMPLIES_DONE = r"(work_|job_)?(invoiced|billed|paid|posted|pass|passed)"
_OPEN = (
    r"open|opened|new|draft|pending|planned|scheduled|booked|requested|assigned|approved|quoted?|estimate"
    r"|due|overdue|deferred|postponed|(on_)?hold|(in_?|work_in_)progress|wip|started|incomplete|to_?do"
    r"|not_(started|done|completed?)|a?wait(ing)?(_.*)?|no_show|missed|fail|failed"
    rf"|{_PLANNED}"
)
_CANCELLED = r"(closed_)?(cancell?ed|void|voided|deleted|rejected|declined|aborted|abandoned|duplicate)"
_YES = r"yes|y|true|1|x"
_NO = r"no|n|false|0"

_PROGRESS_WORDS: dict[Progress, re.Pattern[str]] = {
    "done": re.compile(f"{_CLEARLY_DONE.pattern}|{_IMPLIES_DONE}|{_YES}"),
    "open": re.compile(f"{_OPEN}|{_NO}"),
    "cancelled": re.compile(_CANCELLED),
}
_STATUS_WORD = re.compile(f"{_CLEARLY_DONE.pattern}|{_OPEN}|{_CANCELLED}")

_FAILURE = re.compile(
    r"(^|_)(break_?downs?|repairs?|corrective|reactive|un(planned|scheduled)|failures?|faults?|defects?"
    r"|accident|damage|emergency|road_?call|call_?out|cm"
    rf"|{_CORRECTIVE}|{_NOT}({_PLANNED}))(_|$)"
)
_PREVENTIVE = re.compile(
    r"(^|_)(p?pm|prevent(at)?ive|planned|scheduled|routine|servic(e|ing)|inspection"
    rf"|pr[eéä][vw]en(ti(v|e?f)|cyjn)\w*|{_PLANNED})(_|$)"
)
_UNPLANNED = re.compile(rf"(^|_){_NOT}({_PLANNED})")
_RETIRED = re.compile(
    r"(sold|disposed|retired|scrapped|written_off|write_off|decommissioned|de_?fleeted|off_hired?|withdrawn"
    r"|traded_in|totall?ed|vendid[oa]|vendue?|vendut[oa]|verkauft|verkocht|verschrottet|ausgemustert)(_.*)?"
)
_FOR_A_WHILE = re.compile(r"^withdrawn_(for|pending|until|temp|awaiting)")
_LAID_UP = re.compile(
    r"(laid_?up|lay_?up|sorn(e?d|_d)?|stored|(in_)?storage|in_store|mothballed|parked_up|stood_down"
    r"|winteri[sz]ed|off_season)(_.*)?|.*_(laid_up|sorn)"
)
_ACTIVE = re.compile(
    r"active|live|in_?(service|use|operation)|on_(the_)?road|operational|running|available"
    r"|ac?tiv[oa]|attiv[oa]|actif|aktiv|actief|en_servic(e|io)|in_betrieb"
)
_IN_FLEET = re.compile(
    r"reserve|spare|standby|pool|on_hire|(in_(the_)?)?(work)?shop|(in|under)_(repair|maintenance)|n_a|"
)
# These may last a day or for good, so the user is asked.
_OFF_THE_ROAD = re.compile(r"vor|(vehicle_)?off_(the_)?road|awaiting_(parts|repairs?)|broken_down")


@lru_cache(1024)
def progress_of(text: str) -> Progress | None:
    """Return what a cell of a status column means, or None if the word is not known."""
    key = plain(text)
    for progress, words in _PROGRESS_WORDS.items():
        if words.fullmatch(key):
            return progress
    return None


def is_status_word(text: str) -> bool:
    """Tell whether a word suggests a status under any header. `Planned` does; `Yes` and `Paid` do not."""
    return bool(_STATUS_WORD.fullmatch(plain(text)))


def is_clearly_done(text: str) -> bool:
    """Tell whether a word says that work is over, as `Completed` does, and `Paid` only implies."""
    return bool(_CLEARLY_DONE.fullmatch(plain(text)))


def is_failure(text: str) -> bool:
    """Tell whether a type of work is only a repair. `Service and repair` is a service too."""
    return bool(_FAILURE.search(plain(text))) and not is_preventive(text)


def is_preventive(text: str) -> bool:
    """Tell whether a type of work is planned maintenance. `Non-scheduled` is read as `unscheduled`."""
    key = _UNPLANNED.sub("_", plain(text))
    return bool(_PREVENTIVE.search(key.replace("non_", "un")))


def is_planned(text: str) -> bool:
    """Tell whether a word is `Planned` in some language, which may be a status or a type of work."""
    return bool(re.fullmatch(f"planned|scheduled|{_PLANNED}", plain(text)))


def laid_up_by_status(text: str) -> bool | None:
    """Return True if a vehicle's status says that it is laid up, False if active, and otherwise None."""
    key = plain(text)
    if _ACTIVE.fullmatch(key):
        return False
    if _LAID_UP.fullmatch(key) and not key.startswith(("not_", "no_")):
        return True
    return None


def yes_or_no(text: str) -> bool | None:
    """Return what a tick or a word in a column of yes and no means, or None if it is neither."""
    if re.fullmatch(_YES, plain(text)):
        return True
    if re.fullmatch(_NO, plain(text)):
        return False
    return None


def is_retired(text: str) -> bool:
    """Tell whether a vehicle's status says that it has left the fleet."""
    key = plain(text)
    return bool(_RETIRED.fullmatch(key)) and not _FOR_A_WHILE.search(key)


def is_off_the_road(text: str) -> bool:
    """Tell whether a vehicle's status says that it cannot run, as `VOR` does."""
    return bool(_OFF_THE_ROAD.fullmatch(plain(text)))


@lru_cache(1024)
def vehicle_status(text: str) -> VehicleStatus | None:
    """Return what a vehicle's status means, or None if the word is not known."""
    if is_retired(text):
        return "retired"
    is_laid_up = laid_up_by_status(text)
    if is_laid_up is not None:
        return "laid-up" if is_laid_up else "active"
    if _IN_FLEET.fullmatch(plain(text)):
        return "in-fleet"
    return None
