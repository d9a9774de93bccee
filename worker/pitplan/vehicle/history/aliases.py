"""One vehicle under several ids.

An alias keeps all that is sent under its own id. The two sides talk by mail:

1. A vehicle that lists an alias sends it a `Claim`.
2. The alias answers with a `SharedHistory`: what was said under its id while it was that vehicle's.

Each message is whole and numbered, so order and repeats do no harm, and a claim that comes late takes back
what had been shared with another vehicle.

Claims may form a loop, as when A lists B and B lists A. Each claim carries the owners above its sender, so an
id can see that a claim comes from one that it owns itself. The weakest claim in the loop is refused.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf

import msgpack
import msgspec
from msgspec import Struct
from msgspec.structs import replace

from pitplan.exchange.mail import CLAIM, LOAN, RESYNC, Message, decode_message, encode_message
from pitplan.exchange.model import Datum
from pitplan.vehicle.history.facts import TAG, Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import joined, part_of
from pitplan.vehicle.history.packing import packed, unpacked
from pitplan.vehicle.history.readings import TimeRanges
from pitplan.vehicle.history.settings import aliases_at

# Whether a claim has ended, when it began, and its sender. Of the claims in a loop the greatest gives way:
# one that has ended, and then the newest.
Weakness = tuple[bool, int, str]

_ALL_TIME = [(-inf, inf)]
_NOT_SENT = 0  # in place of a checksum, so that the message is sent again


class Claim(Datum, frozen=True):
    """A vehicle's message to an id that it lists, or has listed, as an alias."""

    sender: str
    # For each list of aliases that the vehicle has had: its time, and whether the addressee was on it.
    times: tuple[tuple[int, bool], ...] = ()
    # The ids that own the sender in turn, each with the weakest claim on the way.
    above: dict[str, Weakness] = msgspec.field(default_factory=dict)
    number: int = 0

    @property
    def since_ms(self) -> int:
        """Return when the addressee was first listed."""
        return min(at_ms for at_ms, is_listed in self.times if is_listed)

    @property
    def is_current(self) -> bool:
        """Return whether the addressee is on the sender's latest list."""
        if not self.times:
            return False
        _at_ms, is_listed = self.times[-1]
        return is_listed

    @property
    def weakness(self) -> Weakness:
        return not self.is_current, self.since_ms, self.sender

    def gives_way_at(self, addressee: str) -> bool:
        """Return whether it closes a loop through the addressee, and is that loop's weakest claim."""
        return addressee in self.above and self.weakness >= self.above[addressee]


class SharedHistory(Datum, frozen=True):
    """An alias's answer to a claim."""

    sender: str
    history: bytes = b""  # packed; empty if the alias was never the claimant's
    is_refused: bool = False  # The claim would close a loop.
    number: int = 0


class Ties(Struct, omit_defaults=True):
    """One id's side of the exchange, as a vehicle and as an alias. It is stored by field name."""

    # The latest message from each sender.
    claims: dict[str, Claim] = {}
    loans: dict[str, SharedHistory] = {}
    # A checksum of the last claim, and of the last shared history, that went to each addressee.
    claimed: dict[str, int] = {}
    lent: dict[str, int] = {}
    number: int = 0  # of the last messages sent

    def read(self, facts: Iterable[Fact]) -> None:
        """Take in the mail about aliases that is among the facts."""
        for fact in facts:
            tag = fact[TAG]
            if tag == RESYNC:
                self.claimed = dict.fromkeys(self.claimed, _NOT_SENT)
                self.lent = dict.fromkeys(self.lent, _NOT_SENT)
            elif tag == CLAIM:
                claim = decode_message(fact, Claim)
                if _is_newer(claim, self.claims.get(claim.sender)):
                    self.claims[claim.sender] = claim
            elif tag == LOAN:
                shared = decode_message(fact, SharedHistory)
                if _is_newer(shared, self.loans.get(shared.sender)):
                    self.loans[shared.sender] = shared

    @property
    def refused(self) -> list[str]:
        """Return the aliases that have refused this vehicle's claim, as it would close a loop."""
        return sorted(alias for alias, shared in self.loans.items() if shared.is_refused)

    def owners(self, name: str) -> dict[str | None, TimeRanges]:
        """Return the times in which this id, `name`, belongs to each vehicle. Under None, it is its own.

        The first vehicle to claim it also gets all that came before the claim.
        """
        ranges: dict[str | None, TimeRanges] = defaultdict(list)
        owner: str | None = None
        since_ms = -inf
        for at_ms, is_listed, sender in self._listings(name):
            is_taken = is_listed and sender != owner
            is_released = not is_listed and sender == owner
            if is_taken and owner is None and not ranges:
                owner = sender
            elif is_taken or is_released:
                ranges[owner].append((since_ms, at_ms))
                owner = sender if is_taken else None
                since_ms = at_ms
        ranges[owner].append((since_ms, inf))
        return ranges

    def owner(self, name: str) -> str | None:
        """Return the vehicle that this id, `name`, is an alias of now."""
        for owner, ranges in self.owners(name).items():
            _start_ms, end_ms = ranges[-1]
            if end_ms == inf:
                return owner
        return None

    def whole(self, own: History) -> History:
        """Return all that counts for the vehicle: with what its aliases share, without what it gives away."""
        history = self._with_shared(own)
        if self.claims:
            own_ranges = self.owners(own.id).get(None, [])
            if own_ranges != _ALL_TIME:
                history = part_of(history, own_ranges)
        return history.corrected()

    def messages(self, own: History, wall_ms: int) -> list[Message]:
        """Return the claims and shared histories that have changed since they were last sent."""
        if not (own.alias_lists or self.claims):
            return []
        # By the clock as well, so that numbers still rise after a restore from a backup.
        self.number = max(self.number + 1, wall_ms)
        claims = self._send_changed(CLAIM, self._claims_to_send(own), checksums=self.claimed)
        answers = self._send_changed(LOAN, self._answers_to_claims(own), checksums=self.lent)
        return claims + answers

    def _send_changed(
        self, tag: int, bodies: Iterable[tuple[str, Claim | SharedHistory]], checksums: dict[str, int]
    ) -> list[Message]:
        """Return a message for each body that its addressee has not had yet, and note its checksum."""
        messages = []
        for addressee, body in bodies:
            checksum = zlib.crc32(msgspec.msgpack.encode(body))
            if checksums.get(addressee) != checksum:
                checksums[addressee] = checksum
                fact = encode_message(tag, replace(body, number=self.number))
                messages.append(Message(to_workshop=False, addressee=addressee, fact=fact, urgent=False))
        return messages

    def _upheld_claims(self, name: str) -> list[Claim]:
        """Return the claims on this id that count, by sender: those not withdrawn, nor lost in a loop."""
        claims = (self.claims[sender] for sender in sorted(self.claims))
        return [claim for claim in claims if claim.times and not claim.gives_way_at(name)]

    def _listings(self, name: str) -> list[tuple[int, bool, str]]:
        """Return the time of each claimant's lists, whether this id was on it, and the claimant, by time."""
        listings = []
        for claim in self._upheld_claims(name):
            for at_ms, is_listed in claim.times:
                listings.append((at_ms, is_listed, claim.sender))
        return sorted(listings)

    def _with_shared(self, own: History) -> History:
        """Return the history joined with those that its aliases have shared."""
        histories = []
        for _alias, shared in sorted(self.loans.items()):
            if shared.history:
                histories.append(unpacked(own.id, msgpack.unpackb(shared.history, use_list=False)))
        if not histories:
            return own
        return joined(own, histories)

    def _owners_above(self, name: str) -> dict[str, Weakness]:
        """Return the ids that own this one, directly or in turn, each with the weakest claim on the way.

        Where there are several ways to an owner, the strongest way counts.
        """
        above: dict[str, Weakness] = {}
        for claim in self._upheld_claims(name):
            for owner, weakness in [(claim.sender, claim.weakness), *claim.above.items()]:
                weakest = max(weakness, claim.weakness)
                above[owner] = min(weakest, above.get(owner, weakest))
        return {owner: above[owner] for owner in sorted(above) if owner != name}

    def _claims_to_send(self, own: History) -> Iterator[tuple[str, Claim]]:
        """Yield each id that the vehicle has ever listed, with the claim that it should hold."""
        above = self._owners_above(own.id)
        lists = {at_ms: aliases_at(own.alias_lists, at_ms) for at_ms in sorted(own.alias_lists)}
        ever_listed = set(self.claimed).union(*lists.values())
        for alias in sorted(ever_listed):
            times = tuple((at_ms, alias in aliases) for at_ms, aliases in lists.items())
            if any(is_listed for _, is_listed in times):
                yield alias, Claim(sender=own.id, times=times, above=above)
            else:  # An empty claim withdraws the one that was sent before.
                yield alias, Claim(sender=own.id)

    def _answers_to_claims(self, own: History) -> Iterator[tuple[str, SharedHistory]]:
        """Yield each vehicle that has claimed this id, with its part of the history."""
        owners = self.owners(own.id)
        upheld = self._upheld_claims(own.id)
        history = self._with_shared(own)
        for claimant, claim in sorted(self.claims.items()):
            if claimant in owners:
                part = part_of(history, owners[claimant])
                _drop_early_retirement(part, claim)
                yield claimant, SharedHistory(sender=own.id, history=msgpack.packb(packed(part)))
            else:
                is_refused = claim not in upheld and claim.is_current
                yield claimant, SharedHistory(sender=own.id, is_refused=is_refused)


def _is_newer(message: Claim | SharedHistory, held: Claim | SharedHistory | None) -> bool:
    return held is None or message.number > held.number


def _drop_early_retirement(part: History, claim: Claim) -> None:
    """Keep a retirement that came before the claim from retiring the claimant.

    An unknown id is often retired, to be rid of it, before anyone knows whose it is.
    """
    if "retired" in part.settings:
        retired_at_ms, _ = part.settings["retired"]
        if retired_at_ms <= claim.since_ms:
            del part.settings["retired"]
