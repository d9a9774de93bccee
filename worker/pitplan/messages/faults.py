"""A fault code as telemetry reports it. The docstring and the descriptions are published in `schemas/`."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

Lamp = Literal["red", "amber"]
LONGEST_CODE = 64
LONGEST_DESCRIPTION = 200  # A longer one is cut.
MOST_IN_AN_EVENT = 200


def code_key(code: str) -> str:
    """Return the form in which codes are compared: in capitals, with single spaces."""
    return " ".join(code.upper().split())


def _checked_code(code: Any) -> str:
    """Return a code as text. Raise ValueError, naming it, if it cannot be one."""
    if isinstance(code, bool) or not isinstance(code, str | int):
        raise ValueError(f"{code!r:.80} is no fault code; give text, such as P0401")
    text = " ".join(str(code).split())
    if not text or not text.isprintable():
        raise ValueError(f"{code!r:.80} is no fault code; give text, such as P0401")
    if len(text) > LONGEST_CODE:
        raise ValueError(f"{code!r:.80} is over {LONGEST_CODE} characters; put the words in description")
    return text


def _as_a_table(fault: Any) -> Any:
    """Take a bare code for a fault that is active, and refuse a lamp in words that name its code."""
    if isinstance(fault, Fault):
        return fault
    if not isinstance(fault, dict):
        return {"code": fault}
    lamp = fault.get("lamp")
    if isinstance(lamp, str):
        lamp = lamp.strip().lower() or None
    if lamp not in ("red", "amber", None):
        raise ValueError(f"the lamp of {fault.get('code')!r:.80} must be red or amber, not {lamp!r:.40}")
    return fault | {"lamp": lamp}


def _shortened(description: Any) -> Any:
    """Cut a long description, and mend half a character, so that neither costs the fault itself."""
    if not isinstance(description, str):
        return description
    return description[:LONGEST_DESCRIPTION].encode(errors="replace").decode()


class Fault(BaseModel):
    """A fault code that is active, or has cleared."""

    model_config = ConfigDict(frozen=True)

    code: Annotated[
        str,
        BeforeValidator(_checked_code),
        WithJsonSchema({"type": ["string", "integer"], "minLength": 1, "maxLength": LONGEST_CODE}),
    ] = Field(description="Such as `P0401` or `SPN 100 FMI 1`. Case does not matter.")
    active: bool = Field(True, description="False says that it has cleared.")
    lamp: Lamp | None = None
    description: Annotated[str | None, BeforeValidator(_shortened)] = None


def _as_a_list(faults: Any) -> Any:
    return [faults] if isinstance(faults, str | dict) else faults


Faults = Annotated[
    list[Annotated[Fault, BeforeValidator(_as_a_table, Fault | str | int)]],
    Field(max_length=MOST_IN_AN_EVENT),
    BeforeValidator(_as_a_list),
]
