"""Keeping secrets out of logs, status and dead letters, where the other side's words are repeated.

The other side may quote any endpoint's secret, escape it, or cut it short. So parts are hidden too.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from itertools import groupby
from string import punctuation
from urllib.parse import quote, quote_plus

from pitplan.messages.dead_letter import DeadLetter
from pitplan.runtime.trouble import diagnose

# So many characters in a row from a secret are hidden anywhere. Fewer would often match ordinary words.
_PART_LENGTH = 8
# So many from its start are hidden at the end of a text, which is where a cut leaves them.
_CUT_PART_LENGTH = 4
_AFTER_A_CUT = punctuation + " …\N{REPLACEMENT CHARACTER}"  # such as `..."}`, or half of a character
_LONGEST_SEARCHED = 4000  # characters of an error
_LONGEST_SHOWN = 300


def described(error: BaseException, secrets: Iterable[str]) -> str:
    """Return an error as "CAUSE: text" on one line, which is how it is stored, with the secrets hidden."""
    cause, text = diagnose(error)
    one_line = " ".join(text[:_LONGEST_SEARCHED].split())
    return f"{cause}: {redacted(one_line, secrets)[:_LONGEST_SHOWN]}"


def redacted(text: str, secrets: Iterable[str]) -> str:
    """Return the text with "…" in place of each secret, and of each part of one that is long enough."""
    hidden: set[int] = set()
    for spelling in _spellings(secrets):
        hidden.update(_positions_of_parts(text, spelling))
        hidden.update(_positions_of_cut_start(text, spelling))

    pieces = []
    for is_hidden, positions in groupby(range(len(text)), key=lambda position: position in hidden):
        if is_hidden:
            pieces.append("…")
        else:
            pieces.extend(text[position] for position in positions)
    return "".join(pieces)


def redacted_letter(letter: DeadLetter, secrets: list[str]) -> DeadLetter:
    """Return a source's dead letter with the secrets hidden, also in the message that it keeps."""
    message = b64decode(letter.original_base64["data"])
    kept = b64encode(_masked(message, secrets)).decode()
    changes = {
        "reason": redacted(letter.reason, secrets),
        "preview": redacted(letter.preview, secrets),
        "original_base64": letter.original_base64 | {"data": kept},
    }
    return letter.model_copy(update=changes)


def _masked(message: bytes, secrets: list[str]) -> bytes:
    """Overwrite secrets with as many asterisks, so that the message can still be decoded and sent again.

    Only whole secrets are overwritten, and no short ones, as a match by chance would spoil a reading.
    """
    for spelling in sorted(_spellings(secrets), key=len, reverse=True):  # One secret may contain another.
        if len(spelling) >= _PART_LENGTH:
            encoded = spelling.encode(errors="replace")
            message = message.replace(encoded, b"*" * len(encoded))
    return message


def _spellings(secrets: Iterable[str]) -> set[str]:
    """Return each secret as it is, and as it is written on one line, in a URL, in a form and in JSON."""
    spellings = set()
    for secret in secrets:
        spellings.add(secret)
        spellings.add(" ".join(secret.split()))
        spellings.add(quote(secret, safe="", errors="replace"))
        spellings.add(quote_plus(secret, errors="replace"))
        spellings.add(json.dumps(secret)[1:-1])
    return spellings - {""}


def _positions_of_parts(text: str, secret: str) -> Iterator[int]:
    """Yield the positions in the text that hold a long enough part of the secret, or all of a short one."""
    length = min(_PART_LENGTH, len(secret))
    for offset in range(len(secret) - length + 1):
        part = secret[offset : offset + length]
        start = text.find(part)
        while start >= 0:
            yield from range(start, start + length)
            start = text.find(part, start + 1)


def _positions_of_cut_start(text: str, secret: str) -> Iterator[int]:
    """Yield the positions of the secret's first few characters, if the text breaks off after them."""
    last_word_ends = len(text.rstrip(_AFTER_A_CUT))
    for length in range(_CUT_PART_LENGTH, _PART_LENGTH):
        beginning = secret[:length]
        start = text.rfind(beginning)
        end = start + len(beginning)
        if start >= 0 and end >= last_word_ends:
            yield from range(start, end)
