"""An entry that could not be used, with all that is needed to send it again."""

import json
from base64 import b64decode, b64encode
from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from pitplan.messages.brokers import Stream
from pitplan.messages.events import Topic
from pitplan.messages.feeds.sources import Received
from pitplan.messages.values import to_ms
from pitplan.messages.wire import Cause, Fields, Refused

_PREVIEW = 2000
KEPT_BYTES = 2 * 2**20  # of each field


class DeadLetter(BaseModel):
    """An input entry that was refused, or an update that a webhook's receiver would not take."""

    schema_version: Literal[1] = 1
    topic: Literal[Topic, Stream]  # one enum in the schema, where a union would be two
    entry_id: str = Field(description="Its id in the input stream, or its place in its source.")
    vehicle_id: str | None = Field(description="Where it could be read.")
    refused_at: datetime
    cause: Cause
    reason: str = Field(description="Names the field at fault.")
    preview: str = Field(description="The start of the entry, as text.")
    original_base64: dict[str, str] = Field(description="Each field of the entry, byte for byte.")
    truncated: bool = Field(False, description="A field was over 2 MiB, and only that much was kept.")
    source: str | None = Field(None, description="The source in the brokers file, if it came from one.")
    sink: str | None = Field(None, description="The sink, for an update.", exclude_if=lambda name: not name)

    @classmethod
    def of(
        cls,
        topic: Topic | Stream,
        entry_id: str,
        fields: Fields,
        refusal: Refused,
        now: datetime,
        whole: bool = False,
    ) -> Self:
        kept = None if whole else KEPT_BYTES
        shown = (
            fields.values() if len(fields) == 1 else (b"%s=%s" % (k, v[:_PREVIEW]) for k, v in fields.items())
        )
        return cls(
            topic=topic,
            entry_id=entry_id,
            vehicle_id=refusal.vehicle_id,
            refused_at=now,
            truncated=not whole and any(len(value) > KEPT_BYTES for value in fields.values()),
            cause=refusal.cause,
            reason=str(refusal),
            preview=b" ".join(shown)[:_PREVIEW].decode(errors="backslashreplace"),
            # Latin-1 maps bytes to characters one to one, so any field name survives.
            original_base64={
                name.decode("latin-1"): b64encode(value[:kept]).decode() for name, value in fields.items()
            },
        )

    @classmethod
    def from_source(
        cls, source: str, topic: Topic, message: Received, refusal: Refused, now: datetime
    ) -> Self:
        """With all that is needed to read the message again."""
        about = {
            "topic": message.topic,
            "at_ms": message.at_ms or to_ms(now),
            "headers": dict(message.headers),
        }
        fields = {b"data": message.body, b"about": json.dumps(about).encode()}
        letter = cls.of(
            topic,
            message.place,
            fields | ({} if message.key is None else {b"key": message.key}),
            refusal,
            now,
        )
        letter.source, letter.reason = source, f"source {source}, {message.place}: {refusal}"
        letter.preview = message.body[:_PREVIEW].decode(errors="backslashreplace")
        return letter

    def received(self) -> Received:
        fields = self.original()
        return Received(
            body=fields[b"data"], key=fields.get(b"key"), place=self.entry_id, **json.loads(fields[b"about"])
        )

    def original(self) -> dict[bytes, bytes]:
        return {name.encode("latin-1"): b64decode(value) for name, value in self.original_base64.items()}
