"""The routes by which a form is drawn, tried, sent and undone."""

import hashlib
from collections.abc import Sequence
from time import time

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from msgspec.structs import replace

from pitplan.messages.events import Event
from pitplan.messages.wire import Refused
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.actions import Action, action_of, actions_in, record, settled
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse, folded, known_as, summaries_of
from pitplan.store.publisher import outgoing
from pitplan.store.vehicles import snapshot
from pitplan.store.workshops import workshop_snapshot
from pitplan.vehicle.wear.assessment import workshop_of
from pitplan.web.pages import fields as forms
from pitplan.web.pages.actions import FORMS, may_undo
from pitplan.web.pages.actions.scene import Draft, Form, Scene
from pitplan.web.pages.days import entry_of
from pitplan.web.pages.fields import Field, Slip, Typed
from pitplan.web.pages.rendering import drawing_of, link, page, posted, way_back
from pitplan.web.pages.trials import try_events

ABOUT = ("of_workshop", "of_vehicle", "visit", "item", "back")  # the fields that say what a form is for
CHANGED = (
    "This has changed since your page was drawn, so nothing was done. Look at it as it is now, and try again."
)


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/act")
    async def draw(request: Request) -> Response:
        query = request.query_params
        return await Attempt(context, request, {name: query.getlist(name) for name in query}).draw()

    @router.post("/act")
    async def send(request: Request) -> Response:
        return await Attempt(context, request, await posted(request)).send()

    @router.post("/undo")
    async def undo(request: Request) -> Response:
        typed, database, who = (
            {k: v[0] for k, v in (await posted(request)).items()},
            context.database,
            request.state.who,
        )
        drawing_of(request, typed.get("token", ""))
        if not (done := await action_of(database, typed.get("action", ""))):
            raise HTTPException(404, "That is too long ago to be undone.")
        if not may_undo(who, replace(done, undone_by="")):
            raise HTTPException(403, "Only a foreman, or the mechanic who did it, may undo that.")
        if not done.undone_by:
            await _check_is_last(database, done)
            scene = await scene_of(context, done.workshop, done.vehicle)
            events = [scene.event(each, who.name) for each in done.undo]
            said = {
                "id": f"undo-{done.id}",
                "at_ms": scene.now_ms,
                "by": who.name,
                "text": f"Undone: {done.text}",
            }
            undoing = replace(done, **said, undo=[], undoes=done.id)
            await record(database, [undoing, replace(done, undone_by=who.name)], [*map(outgoing, events)])
        return await _back(database, f"undo-{done.id}", typed.get("back", ""))

    return router


async def _check_is_last(database: Database, done: Action) -> None:
    listed = f"vehicle:{done.vehicle}" if done.vehicle else f"workshop:{done.workshop}"
    for later in await actions_in(database, listed, done.at_ms + 1):
        if later.subject == done.subject and later.undo and not later.undone_by:
            raise HTTPException(409, f"Something has been done since: “{later.text}”. Undo that first.")


async def _back(database: Database, key: str, back: str) -> Response:
    """To the page that it came from, once that will show what has come of it."""
    action = await action_of(database, key)
    is_planned = action and await settled(database, action)
    url = way_back(back)
    return RedirectResponse(
        f"{url}{'&' if '?' in url else '?'}did={key}{'&behind=1' * (not is_planned)}", 303
    )


async def scene_of(
    context: Context, workshop: str, vehicle: str, visit_id: str = "", item: str = ""
) -> Scene:
    database, config = context.database, context.config
    found = await workshop_snapshot(database, workshop) if workshop else None
    if found and (visit := found.state.visits.get(visit_id)):
        vehicle = visit.vehicle_id
    own, now_ms = await snapshot(database, vehicle) if vehicle else None, round(time() * 1000)
    history = own.state.whole() if own else None
    if history and not found and (name := workshop_of(history, config.catalogue)[0]):
        found = await workshop_snapshot(database, name)
    if config.clock == "events":  # A moment after the latest event, so that it is the latest.
        said_ms = [each.at_ms for each in await actions_in(database, f"vehicle:{vehicle}", most=1)]
        latest_ms = max(found.now_ms if found else 0, history.now_ms if history else 0, *said_ms)
        now_ms = latest_ms + 1000 if latest_ms else now_ms
    words = Words(
        config.catalogue, found and found.state.name, now_ms, {history.id: history.name} if history else {}
    )
    return Scene(words, now_ms, found, own, visit_id, item)


class Attempt:
    """One request for a form, or from one."""

    def __init__(self, context: Context, request: Request, typed: Typed) -> None:
        self._context, self._database, self._request, self._typed = context, context.database, request, typed
        if self._one("do") not in FORMS:
            raise HTTPException(404, "There is no such action.")
        self._form: Form = FORMS[self._one("do")]
        if not request.state.who.may(self._form.role):
            raise HTTPException(
                403,
                f"Only a {self._form.role} may do this{', or a foreman' * (self._form.role != 'foreman')}.",
            )
        self._slips: dict[str, str] = {}

    def _one(self, name: str) -> str:
        return next(iter(self._typed.get(name, ())), "")

    async def draw(self) -> Response:
        await self._set_the_scene("0" * 12)
        draft = await self._drafted() if self._one("try") else None
        return await self._page(200, draft)

    async def send(self) -> Response:
        drawing = drawing_of(self._request, self._one("token"))
        key = _digest(drawing, sorted((k, v) for k, v in self._typed.items() if k != "token"))
        refusal: Response | HTTPException | None
        try:
            refusal = None if await action_of(self._database, key) else await self._do(key)
        except HTTPException as error:
            refusal = error
        # The first of a double tap may have landed meanwhile, and be what has changed.
        if refusal and not await action_of(self._database, key):
            if isinstance(refusal, HTTPException):
                raise refusal
            return refusal
        return await _back(self._database, key, self._one("back") or self._home())

    async def _do(self, key: str) -> Response | None:
        """Return the form again, if it is not done."""
        await self._set_the_scene(key)
        scene = self._scene
        if self._one("seen") != self._seen():
            return await self._page(409, None, CHANGED)
        if not (drafted := await self._drafted()):
            return await self._page(422, None)
        draft, events = drafted
        must_see = draft.queries or self._form.trial == "always"
        if self._one("try") or (must_see and self._one("sure") != self._sure(draft)):
            return await self._page(200, drafted)
        own = [each.addressee for each in events if each.topic != "workshop"]
        action = Action(
            key,
            scene.now_ms,
            self._request.state.who.name,
            self._one("do"),
            draft.text,
            vehicle=scene.vehicle.history.id if scene.found_vehicle else "".join(own[:1]),
            workshop=scene.found_workshop.state.name if scene.found_workshop else "",
            visit=scene.visit_id,
            subject=draft.subject,
            undo=[*draft.undo],
        )
        hold = f"{scene.visit_id} {self._seen()}" if scene.visit_id else None
        if await record(self._database, [action], [*map(outgoing, events)], hold) == "taken":
            return await self._page(409, None, CHANGED)
        return None

    async def _set_the_scene(self, key: str) -> None:
        workshop, vehicle, visit, item, _ = map(self._one, ABOUT)
        asked = [Field("vehicle", "Vehicle", required=True, hint="Its name or number, or part of it.")]
        asked *= self._form.asks_for_vehicle and not vehicle
        vehicle = await self._vehicle_meant(self._one("vehicle").strip()) if asked else vehicle
        self._scene = await scene_of(self._context, workshop, vehicle, visit, item)
        self._scene.key = key
        self._fields = [*asked, *self._form.fields(self._scene)]
        # A tap, or a link, leaves out the fields that keep their defaults.
        defaults = {} if self._one("filled") else {field.name: field.default for field in self._fields}
        self._shown = {f.name: [*self._typed.get(f.name, defaults.get(f.name, ()))] for f in self._fields}

    async def _vehicle_meant(self, text: str) -> str:
        if not text or await summaries_of(self._database, [text]):
            return text
        rows = (await browse(self._database, known_as(text), None, 200)).rows
        exact = [(k, s) for k, s in rows if folded(text) in map(folded, [k, s.name or k, *s.aliases])]
        if len(rows := exact or rows) == 1:
            return rows[0][0]
        some = ", ".join(f"{each.name} ({key})" if each.name else key for key, each in rows[:8])
        self._slips["vehicle"] = f"Which one? That may be {some}." if rows else "No vehicle is called that."
        return ""

    def _seen(self) -> str:
        """The revision of what the form is about."""
        scene = self._scene
        if scene.visit_id:
            return str(scene.visit.revision)
        if not (scene.found_vehicle and self._one("do").startswith("correct")):
            return ""
        history = scene.vehicle.history
        entries = [
            *(e for e in history.records.all() if e.id == scene.item),
            *(e for e in history.named.all() if str(e.at_ms) == scene.item),
        ]
        return _digest(entries)

    async def _drafted(self) -> tuple[Draft, list[Event]] | None:
        scene = self._scene
        values, slips = forms.read(self._fields, self._shown, scene.words.zone)
        self._slips = slips | self._slips
        if (new := values.get("vehicle_id")) and await summaries_of(self._database, [new]):
            self._slips["vehicle_id"] = "The fleet has that one already."
        try:
            if not self._slips:
                draft = self._form.draft(scene, {k: v for k, v in values.items() if k != "vehicle"})
                return draft, [scene.event(each, self._request.state.who.name) for each in draft.events]
        except Slip as slip:
            self._slips[slip.field] = str(slip)
        except Refused as refusal:
            name, _, fault = str(refusal).partition(": ")
            self._slips |= (
                {name: f"This {fault.replace('`at`', 'now')}."} if name in values else {"": str(refusal)}
            )
        return None

    def _sure(self, draft: Draft) -> str:
        """It says that the person has seen the queries, or the trial, of just these values."""
        return _digest(
            draft.text, [(name, text) for name, typed in self._shown.items() for text in typed if text]
        )

    def _home(self) -> str:
        vehicle = self._one("of_vehicle") or self._one("vehicle_id").strip()
        workshop = self._one("of_workshop")
        return link("vehicle", id=vehicle) if vehicle else link("workshop", id=workshop) if workshop else "./"

    async def _page(
        self, status: int, drafted: tuple[Draft, Sequence[Event]] | None, notice: str = ""
    ) -> Response:
        scene, draft, outcome = self._scene, drafted and drafted[0], None
        if drafted and self._form.trial != "never" and scene.found_workshop:
            outcome = await try_events(self._context, scene, drafted[1], drafted[0].breaks)
        return await page(
            self._context,
            self._request,
            "form.html",
            scene.words,
            scene.found_workshop and scene.found_workshop.state.name,
            status,
            do=self._one("do"),
            form=self._form,
            name=scene.name if scene.found_vehicle else "",
            entry=entry_of(scene.visit, scene.now_ms) if scene.visit_id else None,
            fields=self._fields,
            shown=self._shown,
            slips=self._slips | {each.field: str(each) for each in (draft.queries if draft else ())},
            hidden={name: self._one(name) for name in ABOUT} | {"seen": self._seen()},
            back=way_back(self._one("back"), self._home()),
            draft=draft,
            sure=self._sure(draft) if draft else "",
            outcome=outcome,
            notice=notice,
        )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
