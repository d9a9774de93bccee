"""What is wrong with a source or a sink, in words that hold no secret."""

import re
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

Cause = Literal["unreachable", "certificate", "denied", "missing", "limited", "rejected", "failing", "empty"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
_DENIED = re.compile(r"authori[sz]|authenticat|password|SASL", re.IGNORECASE)


class Trouble(Exception):
    """`wait` is the time that the other side has asked for, and `status` that of its HTTP answer."""

    def __init__(self, cause: Cause, text: str, wait: float = 0, status: int = 0) -> None:
        super().__init__(text)
        self.cause, self.wait, self.status = cause, wait, status


def described(error: BaseException, secrets: Iterable[str]) -> str:
    """Its cause comes first, for the metrics."""
    cause: Cause
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, Trouble):
        cause, text = error.cause, str(error)
    elif isinstance(error, TimeoutError):
        cause, text = "unreachable", "it did not answer in time"
    elif isinstance(error, ssl.SSLError):
        cause = "certificate"
    else:
        is_lost = isinstance(error, OSError) or "connect" in text.lower()
        cause = "denied" if _DENIED.search(text) else "unreachable" if is_lost else "failing"
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "…")
    return f"{cause}: {' '.join(text.split())[:300]}"


@dataclass
class Flow:
    """How the messages are getting on, while the connection is open."""

    trouble: str = ""
    has_worked: bool = False  # since it was last asked
    why_empty: str = ""  # what has come in place of readings
