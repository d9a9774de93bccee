"""One vehicle under several ids.

An alias keeps all that is sent under its own id. A vehicle sends it a `Claim`, and it answers with a `Loan`
of what was said while it was that vehicle's. Each is whole and numbered, so order and repeats do no harm, and
a claim that comes late takes back what had been lent to another.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf

import msgpack
import msgspec
from msgspec import Struct
from msgspec.structs import replace

from pitplan.exchange.mail import CLAIM, LOAN, RESYNC, Message, opened, sealed
from pitplan.exchange.model import Datum
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import Spans, joined, part_of
from pitplan.vehicle.history.packing import packed, unpacked

# Of the claims in a loop, the greatest gives way: one that has ended, and then the newest.
Weakness = tuple[bool, int, str]


class Claim(Datum, frozen=True):
    """To an alias."""

    sender: str
    times: tuple[tuple[int, bool], ...] = ()  # each list that the vehicle has had, and whether it was on it
    # Those that own the sender in turn, each with the weakest claim on the way.
    above: dict[str, Weakness] = msgspec.field(default_factory=dict)
    number: int = 0

    @property
    def since_ms(self) -> int:
        return min(at_ms for at_ms, is_listed in self.times if is_listed)

    @property
    def weakness(self) -> Weakness:
        return not self.times[-1][1], self.since_ms, self.sender


class Loan(Datum, frozen=True):
    """From an alias."""

    sender: str
    history: bytes = b""
    is_refused: bool = False  # The claim would close a loop.
    number: int = 0


class Ties(Struct, omit_defaults=True):
    """One id's side of all this. It is stored by field name."""

    claims: dict[str, Claim] = {}
    loans: dict[str, Loan] = {}
    claimed: dict[str, int] = {}  # these two by addressee: a checksum of what it was last sent
    lent: dict[str, int] = {}
    number: int = 0

    def read(self, facts: Iterable[Fact]) -> None:
        for fact in facts:
            if fact[0] == RESYNC:
                self.claimed, self.lent = dict.fromkeys(self.claimed, 0), dict.fromkeys(self.lent, 0)
            elif fact[0] == CLAIM:
                claim = opened(fact, Claim)
                self.claims[claim.sender] = max(self.claims.get(claim.sender, claim), claim, key=_number)
            elif fact[0] == LOAN:
                loan = opened(fact, Loan)
                self.loans[loan.sender] = max(self.loans.get(loan.sender, loan), loan, key=_number)

    @property
    def refused(self) -> list[str]:
        """The aliases that would close a loop."""
        return sorted(name for name, loan in self.loans.items() if loan.is_refused)

    def _upheld(self, name: str) -> list[Claim]:
        made = (each for _, each in sorted(self.claims.items()) if each.times)
        return [each for each in made if name not in each.above or each.weakness < each.above[name]]

    def owners(self, name: str) -> dict[str | None, Spans]:
        """When the id is whose. The first to claim it also has all that came before. None is itself."""
        said = sorted(
            (at_ms, is_listed, c.sender) for c in self._upheld(name) for at_ms, is_listed in c.times
        )
        spans, owner, since_ms = defaultdict[str | None, Spans](list), None, -inf
        for at_ms, is_listed, sender in said:
            if is_listed and owner is None and not spans:
                owner = sender
            elif is_listed != (sender == owner):
                spans[owner].append((since_ms, at_ms))
                owner, since_ms = sender if is_listed else None, at_ms
        spans[owner].append((since_ms, inf))
        return spans

    def owner(self, name: str) -> str | None:
        """The vehicle that it is an alias of now."""
        return next(owner for owner, spans in self.owners(name).items() if spans[-1][1] == inf)

    def _with_loans(self, own: History) -> History:
        lent = [loan.history for _, loan in sorted(self.loans.items()) if loan.history]
        if not lent:
            return own
        return joined(own, [unpacked(own.id, msgpack.unpackb(each, use_list=False)) for each in lent])

    def whole(self, own: History) -> History:
        """All that counts for the vehicle: with what it has been lent, and without what it has lent."""
        history = self._with_loans(own)
        if self.claims and (spans := self.owners(own.id).get(None, [])) != [(-inf, inf)]:
            history = part_of(history, spans)
        return history.corrected()

    def messages(self, own: History, wall_ms: int) -> list[Message]:
        """Whatever has changed since it was last sent."""
        if not (own.alias_lists or self.claims):
            return []
        # By the clock as well, so that numbers still rise after a restore from a backup.
        self.number, found = max(self.number + 1, wall_ms), []
        for kind, sent, bodies in (
            (CLAIM, self.claimed, self._claims(own)),
            (LOAN, self.lent, self._loans(own)),
        ):
            for name, body in bodies:
                if sent.get(name) != (checksum := zlib.crc32(msgspec.msgpack.encode(body))):
                    sent[name] = checksum
                    found.append(Message(False, name, sealed(kind, replace(body, number=self.number)), False))
        return found

    def _claims(self, own: History) -> Iterator[tuple[str, Claim | Loan]]:
        above: dict[str, Weakness] = {}
        for claim in self._upheld(own.id):
            for name, weakness in [(claim.sender, claim.weakness), *claim.above.items()]:
                weakest = max(weakness, claim.weakness)
                above[name] = min(weakest, above.get(name, weakest))
        above = {name: above[name] for name in sorted(above) if name != own.id}
        lists = sorted(own.alias_lists.items())
        for name in sorted({*self.claimed, *(name for _, (_, names) in lists for name in names)}):
            times = tuple((at_ms, name in names) for at_ms, (_, names) in lists)
            yield name, Claim(own.id, times, above) if any(each for _, each in times) else Claim(own.id)

    def _loans(self, own: History) -> Iterator[tuple[str, Claim | Loan]]:
        owners, upheld, history = self.owners(own.id), self._upheld(own.id), self._with_loans(own)
        for name, claim in sorted(self.claims.items()):
            if name not in owners:
                yield (
                    name,
                    Loan(own.id, is_refused=claim not in upheld and bool(claim.times and claim.times[-1][1])),
                )
                continue
            part = part_of(history, owners[name])
            # A stray id is often retired, to be rid of it, before anyone knows whose it is.
            if part.settings.get("retired", (inf,))[0] <= claim.since_ms:
                del part.settings["retired"]
            yield name, Loan(own.id, msgpack.packb(packed(part)))


def _number(message: Claim | Loan) -> int:
    return message.number
