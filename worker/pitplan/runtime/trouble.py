"""What is wrong with a source or a sink."""

import re
import ssl
from dataclasses import dataclass
from typing import Literal, get_args

Cause = Literal["unreachable", "certificate", "denied", "missing", "limited", "rejected", "failing", "empty"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
_DENIED = re.compile(r"authori[sz]|authenticat|password|SASL", re.IGNORECASE)


class Trouble(Exception):
    """An error of a source or a sink, whose cause is known.

    `wait` is the time that the other side has asked for, and `status` that of its HTTP answer.
    """

    def __init__(self, cause: Cause, text: str, wait: float = 0, status: int = 0) -> None:
        super().__init__(text)
        self.cause = cause
        self.wait = wait
        self.status = status


def cause_of(problem: str) -> str:
    """Return the cause with which a stored problem begins."""
    cause, _, _ = problem.partition(":")
    return cause


def diagnose(error: BaseException) -> tuple[Cause, str]:
    """Return an error's cause, and what to say of it."""
    if isinstance(error, Trouble):
        return error.cause, str(error)
    if isinstance(error, TimeoutError):
        return "unreachable", "it did not answer in time"

    text = f"{type(error).__name__}: {error}"
    if isinstance(error, ssl.SSLError):
        return "certificate", text
    # Each client library has errors of its own, so their words are all there is to go by.
    if _DENIED.search(text):
        return "denied", text
    if isinstance(error, OSError) or "connect" in text.lower():
        return "unreachable", text
    return "failing", text


@dataclass
class Flow:
    """How the messages are getting on, while the connection is open."""

    trouble: str = ""
    has_worked: bool = False  # since it was last asked
    why_empty: str = ""  # what has come in place of readings
