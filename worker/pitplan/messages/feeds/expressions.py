"""The expressions of a mapping: JMESPath, with two more functions that make an event's `version`."""

from datetime import UTC, datetime
from typing import Any

import jmespath
from jmespath.functions import Functions, signature

from pitplan.messages.brokers import BrokersError
from pitplan.messages.values import to_ms

EXPRESSION_ERRORS = (ValueError, TypeError, OverflowError, RecursionError)


class _Functions(Functions):
    """JMESPath finds each function by the name of its method. Both pass a null on."""

    @signature({"types": ["string", "null"]})
    def _func_from_hex(self, text: str | None) -> int | None:
        return None if text is None else int(text, 16)

    @signature({"types": ["string", "null"]})
    def _func_unix_ms(self, text: str | None) -> int | None:
        if text is None:
            return None
        moment = datetime.fromisoformat(text)
        return to_ms(moment.replace(tzinfo=moment.tzinfo or UTC))


_OPTIONS = jmespath.Options(custom_functions=_Functions())


class Expression:
    """One compiled expression. `where` is its key in the brokers file, for errors."""

    def __init__(self, text: str, where: str) -> None:
        try:
            self._compiled = jmespath.compile(text)
        except ValueError as error:
            advice = "put a key that has a dot or a dash in double quotes"
            on_one_line = " ".join(str(error).split())
            raise BrokersError(f"{where}: is not JMESPath; {advice}. {on_one_line}") from None

    def value_in(self, scope: dict[str, Any]) -> Any:
        """Return what it finds, or None. Raise one of EXPRESSION_ERRORS if it cannot be worked out."""
        return self._compiled.search(scope, _OPTIONS)
