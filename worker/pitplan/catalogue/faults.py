"""A fault rule in the catalogue: which codes call for what work, and how soon."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pitplan.catalogue.base import Amount, Name, OneOrMore, Table, checksum_of
from pitplan.messages.faults import LONGEST_CODE, Lamp, code_key

ANY_ENDING = "*"
_ANY_FMI = " FMI "


def _as_list_of_text(codes: Any) -> Any:
    """Let a catalogue leave out the brackets around one code, and the quotes around a number."""
    listed = codes if isinstance(codes, list) else [codes]
    return [str(code) if type(code) is int else code for code in listed]


Codes = Annotated[list[Name], Field(min_length=1), BeforeValidator(_as_list_of_text, list[Name | int] | Name)]


def pattern_matches(pattern: str, key: str) -> bool:
    """Say whether one of a rule's codes stands for this code. Both are as `code_key` gives them."""
    if pattern.endswith(ANY_ENDING):
        return key.startswith(pattern.removesuffix(ANY_ENDING))
    return key == pattern or key.startswith(pattern + _ANY_FMI)


class FaultRule(Table):
    """The work that some fault codes call for. The first rule that matches a code has it."""

    codes: Codes = Field(description="`SPN 100` matches any FMI, and `*` any ending.")
    lamp: Lamp | None = Field(None, description="It matches only with this lamp.")
    profiles: OneOrMore = Field([], description="It matches only on these. Default: any.")
    times: int = Field(1, ge=1, le=100, description="It raises work once it has been seen on so many days.")

    off_road: bool = Field(False, description="The vehicle cannot run until the work is recorded.")
    due_in_days: float | None = Field(
        None, ge=0, le=36_500, description="From the sighting that raised it. Default: at the next visit."
    )
    ignore: bool = Field(False, description="It raises no work, and no warning.")

    component: Name | None = Field(None, description="It brings this due, and makes no work of its own.")
    label: Name | None = Field(None, description="The work's name for people.")
    duration_hours: float = Field(0, ge=0, le=8760)
    cost: Amount = 0
    skill: Name | None = Field(None, description="That its mechanic must have.")
    bay: Name | None = Field(None, description="What its bay must have, such as a pit.")
    parts: dict[Name, Amount] = Field({}, description="How many it needs of each.")
    where: OneOrMore = Field([], description="The garages or workshops that may do it. Default: any.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        urgencies = {"off_road": self.off_road, "due_in_days": self.due_in_days is not None}
        urgencies["ignore"] = self.ignore
        given = [name for name, is_given in urgencies.items() if is_given]
        if len(given) > 1:
            raise ValueError(f"{given[0]} does not go with {given[1]}; keep one of them")
        for pattern in self.patterns:
            if not pattern or ANY_ENDING in pattern[:-1] or len(pattern) > LONGEST_CODE + len(ANY_ENDING):
                raise ValueError(f"codes: {pattern!r} can never match; * may only end a code, as in P052*")
        return self

    @cached_property
    def patterns(self) -> list[str]:
        return [code_key(code) for code in self.codes]

    @property
    def has_own_work(self) -> bool:
        """Say whether it raises work under its own name."""
        return not self.ignore and self.component is None

    @cached_property
    def fingerprint(self) -> int:
        return checksum_of(self)

    def has_code(self, key: str) -> bool:
        return any(pattern_matches(pattern, key) for pattern in self.patterns)

    def matches(self, key: str, lamp: Lamp | None) -> bool:
        """Say whether it is for a code, as `code_key` gives that, seen with this lamp."""
        return self.lamp in (None, lamp) and self.has_code(key)
