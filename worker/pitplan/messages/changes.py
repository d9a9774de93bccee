"""Changes to what a workshop has: as an event, and as a proposal to try.

The docstrings and the fields' descriptions are published in `schemas/`.
"""

from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pitplan.messages.topics import CANCELLED, Topic, check_start_and_end
from pitplan.messages.values import BayCount, BayNumber, Instant, Name, NameOrBlank, Names, Version


class _Change(BaseModel):
    """What a workshop has, for a while."""

    start: Instant | None = None
    end: Instant | None = None
    bays: BayCount | None = Field(None, description="This many work, whatever the hours say. 0 is a closure.")
    bay: BayNumber | None = Field(None, description="In place of `bays`, with `available`.")
    mechanic: Name | None = Field(None, description="In place of `bays`, with `available`.")
    part: Name | None = Field(None, description="In place of `bays`, with `available`.")
    garage: NameOrBlank = Field(None, description="In place of `bays`, with `available`.")
    available: bool | None = Field(
        None,
        description="false: shut, away, out of stock, or no room at the garage. "
        "true: overtime, back in stock, or room after all.",
    )

    def _check_subject(self) -> None:
        """Raise ValueError unless the change is to one thing: `bays` alone, or another with `available`."""
        subjects = ("bays", "bay", "mechanic", "part", "garage")
        named = [name for name in subjects if getattr(self, name) is not None]
        if not named:
            raise ValueError(
                "bays: is required, or else bay, mechanic, part or garage with available; 0 is a closure"
            )
        subject, *others = named
        if others:
            raise ValueError(f"{others[0]}: does not go with {subject}; send a change for each")
        if subject == "bays" and self.available is not None:
            raise ValueError("available: does not go with bays")
        if subject != "bays" and self.available is None:
            raise ValueError(f"available: is required with {subject}")


class ProposedMechanic(BaseModel):
    """One more mechanic, to try."""

    hours: str | None = Field(None, max_length=1000, description="The workshop's by default.")
    skills: Names = []


class ProposedChange(_Change):
    """A `workshop` event's change, to try. With no `start` and `end`, it holds in all opening hours."""

    hire: ProposedMechanic | None = Field(None, description="In place of a change: one more mechanic.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.hire:
            others = self.model_fields_set - {"hire"}
            if others:
                raise ValueError(f"{min(others)}: does not go with hire; try one thing at a time")
            return self
        self._check_subject()
        if self.start or self.end or self.available:
            check_start_and_end(self.start, self.end)
        return self


class WorkshopEvent(_Change):
    """For a while: a closure, an extra shift, a bay shut, a mechanic away, no part, or a full garage."""

    model_config = ConfigDict(frozen=True)
    topic: ClassVar[Topic] = "workshop"

    workshop: Name
    at: Instant
    by: Name | None = Field(None, description="Who says so.")
    change_id: Name
    version: Version | None = Field(None, description="For one id the highest wins, then the latest `at`.")
    cancelled: bool = Field(False, validation_alias=CANCELLED)

    @property
    def addressee(self) -> str:
        """Return the name of the workshop whose inbox the event goes to."""
        return self.workshop

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if not self.cancelled:
            check_start_and_end(self.start, self.end)
            self._check_subject()
        return self
