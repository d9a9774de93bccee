"""An entry that could not be used, with all that is needed to send it again."""

import json
from base64 import b64decode, b64encode
from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from pitplan.messages.brokers import Stream
from pitplan.messages.feeds.sources import Received
from pitplan.messages.topics import Topic
from pitplan.messages.values import to_ms
from pitplan.messages.wire import Cause, Fields, Refused

_PREVIEW_BYTES = 2000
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
        """Make the dead letter for a stream entry. Unless it is to be kept `whole`, long fields are cut."""
        truncated = not whole and any(len(value) > KEPT_BYTES for value in fields.values())
        original_base64 = {}
        for name, value in fields.items():
            kept = value if whole else value[:KEPT_BYTES]
            # Latin-1 maps bytes to characters one to one, so any field name survives.
            original_base64[name.decode("latin-1")] = b64encode(kept).decode()
        return cls(
            topic=topic,
            entry_id=entry_id,
            vehicle_id=refusal.vehicle_id,
            refused_at=now,
            truncated=truncated,
            cause=refusal.cause,
            reason=str(refusal),
            preview=_preview_of_fields(fields),
            original_base64=original_base64,
        )

    @classmethod
    def from_source(
        cls, source: str, topic: Topic, message: Received, refusal: Refused, now: datetime
    ) -> Self:
        """Make the dead letter for a source's message, with all that `received` needs to restore it."""
        about = {
            "topic": message.topic,
            "at_ms": message.at_ms or to_ms(now),
            "headers": dict(message.headers),
        }
        fields = {b"data": message.body, b"about": json.dumps(about).encode()}
        if message.key is not None:
            fields[b"key"] = message.key

        letter = cls.of(topic=topic, entry_id=message.place, fields=fields, refusal=refusal, now=now)
        letter.source = source
        letter.reason = f"source {source}, {message.place}: {refusal}"
        letter.preview = _preview_of(message.body)
        return letter

    def received(self) -> Received:
        """Restore the message that `from_source` was given."""
        fields = self.original()
        about = json.loads(fields[b"about"])
        return Received(body=fields[b"data"], key=fields.get(b"key"), place=self.entry_id, **about)

    def original(self) -> dict[bytes, bytes]:
        """Restore the entry's fields."""
        return {name.encode("latin-1"): b64decode(value) for name, value in self.original_base64.items()}


def _preview_of_fields(fields: Fields) -> str:
    """Show the start of a lone field's value, or of several fields as `name=value`."""
    if len(fields) == 1:
        (value,) = fields.values()
        return _preview_of(value)
    pairs = [b"%s=%s" % (name, value[:_PREVIEW_BYTES]) for name, value in fields.items()]
    return _preview_of(b" ".join(pairs))


def _preview_of(data: bytes) -> str:
    return data[:_PREVIEW_BYTES].decode(errors="backslashreplace")
