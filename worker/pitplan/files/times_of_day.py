"""Find the time of day in a cell, however it is spelt: `4:05 p. m.`, `16h05`, `kl. 16.05` or `午後4時5分`."""

import re
from datetime import time

from pitplan.files.text import FileError, with_plain_figures

OFFSET = r"(?:utc|gmt)?\s*(?P<sign>[+-])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?"

_LONGEST_DATE = 100  # characters
_TIME_OF_DAY = re.compile(
    rf"""
    (?:[\st,]+|^) (?:at\s+)?
    (?P<hour>\d\d?)
    (?:
        :(?P<minute>\d\d) (?: :(?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )?
        | (?=\s*[ap]m)  # An hour alone needs its am or pm.
    )
    \s* (?:(?P<half>[ap])m)?
    \s* (?P<zone>z|{OFFSET}|utc|gmt)?$
    """,
    re.VERBOSE,
)
_NEEDS_NO_RESPELLING = re.compile(r"[\d/.-]+([ t]\d\d?:[\d:]+z?)?", re.ASCII)
_WITH_UNITS = re.compile(
    r"(?<![\d:.])(?P<hour>\d\d?) ?(?:h|u|[時时点點시])"
    r"(?: ?(?P<minute>\d\d|\d(?=[分분])) ?(?:min|m|[分분:])?(?: ?(?P<second>\d\d?) ?[s秒초]?)?)?(?!\w)"
)
_WITH_POINTS = re.compile(
    # `0.35` is more likely to be a spreadsheet's fraction of a day.
    r"(?<=[ t])(?P<hour>\d\d|[1-9])\.(?P<minute>\d\d)(?:\.(?P<second>\d\d))?(?![\d./-])"
)
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d]{3,}")
_CLOCK = r"\d\d?:\d\d(?::\d\d)?"
_BEFORE_NOON = r"(?<![^\W\d])(?:a\.? ?m|π\.?μ|ص|öö)(?![^\W\d])\.?|午前|上午|오전"
_AFTER_NOON = r"(?<![^\W\d])(?:p\.? ?m|μ\.?μ|م|ös)(?![^\W\d])\.?|午後|下午|오후"

# Each is a pattern and what replaces it, in the order in which they apply.
_WORDS = [
    (re.compile(r"(?<=\d) am (?=\d\d?\.\d\d?\.\d)"), " "),  # German, in `16:05 am 14.9.2026`
    (re.compile(_BEFORE_NOON), " am "),
    (re.compile(_AFTER_NOON), " pm "),
    (re.compile(r"\(\w\)|(?:星期|周)[^\W\d]|\w曜日|\w요일"), " "),  # weekdays
    (re.compile(r"(?<=[日일])(?=\d)"), " "),
    (
        re.compile(
            r" (?:klo?\.?|um|om|à|às|a las?|alle(?: ore)?|ore|godz\.|в|-) ?(?=\d\d?(?:[:.]\d| ?[hu]))"
        ),
        " ",
    ),
    (re.compile(r"(?<= )(\d\d?) ?(?:uhr|uur)$"), r"\1:00"),
    (re.compile(r"([:.]\d\d) ?(?:uhr|uur|hrs|hs|h)\b\.?"), r"\1"),
]
_PLACES = [
    (re.compile(rf"\b([ap]m) ({_CLOCK})"), r"\2 \1"),
    (re.compile(rf"^({_CLOCK}(?: [ap]m)?),? (.*\d.*)"), r"\2 \1"),
]


def split_off_time(text: str) -> tuple[str, re.Match[str] | None]:
    """Return the day's text in lower case, and the time of day if there is one."""
    # The undecoded byte is cp1252's no-break space.
    text = _single_spaced(with_plain_figures(text).lower().replace("\udca0", " "))
    if len(text) > _LONGEST_DATE:
        return text, None
    if not _NEEDS_NO_RESPELLING.fullmatch(text):
        text = _respelt(text)
    clock = _TIME_OF_DAY.search(text)
    if clock:
        return text[: clock.start()], clock
    return text, None


def time_of_day(clock: re.Match[str], text: str) -> time:
    """Return the time that was matched. `text` is the whole cell, for the message."""
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = int(clock["second"] or 0)
    if clock["half"] and hour <= 12:
        hour %= 12
        if clock["half"] == "p":
            hour += 12
    if hour > 23 or minute > 59 or second > 59:
        raise FileError(f"{text!r} has no such time of day")
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, minute, second, microsecond)


def _respelt(text: str) -> str:
    """Rewrite a cell so that its time comes last, and is spelt as `16:05` or `4:05 pm`."""
    for pattern, replacement in _WORDS:
        text = pattern.sub(replacement, text)
    text = _WITH_UNITS.sub(_with_colons, _single_spaced(text))
    for dotted in _WITH_POINTS.finditer(text):
        follows_a_whole_date = len(_NUMBER_OR_WORD.findall(text[: dotted.start()])) >= 3
        if follows_a_whole_date:
            text = text[: dotted.start()] + _with_colons(dotted) + text[dotted.end() :]
            break
    for pattern, replacement in _PLACES:
        text = pattern.sub(replacement, text)
    return text


def _with_colons(clock: re.Match[str]) -> str:
    return f"{clock['hour']}:{int(clock['minute'] or 0):02}:{int(clock['second'] or 0):02}"


def _single_spaced(text: str) -> str:
    return " ".join(text.split())
