"""Making the updates in a backup name the namespace into which it is restored. No I/O."""

from base64 import b64encode

import msgspec

from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.wire import PAYLOAD, decoded, encode


def moved_update(payload: bytes, namespace: str) -> bytes:
    """Return an encoded update with this namespace in place of another, in the encoding that it had.

    One from a release that named no namespace stays as it was published, and so keeps its webhook id.
    """
    update = decoded(payload)
    if update.get("namespace", namespace) == namespace:
        return payload
    update["namespace"] = namespace
    if payload.startswith(b"{"):
        return msgspec.json.encode(update)
    return msgspec.msgpack.encode(update)


def moved_dead_letter(payload: bytes, namespace: str) -> bytes:
    """Return an encoded dead letter in which any update that a sink refused names this namespace."""
    if not decoded(payload).get("sink"):
        return payload
    letter = DeadLetter.model_validate_json(payload)
    update = moved_update(letter.original()[PAYLOAD], namespace)
    letter.original_base64[PAYLOAD.decode()] = b64encode(update).decode()
    return encode(letter)


def moved_resends(queued: dict[str, str], namespace: str) -> dict[str, str]:
    """Return the updates that `send_again` has queued, as Latin-1 text, each naming this namespace."""
    return {
        name: moved_update(text.encode("latin-1"), namespace).decode("latin-1")
        for name, text in queued.items()
    }
