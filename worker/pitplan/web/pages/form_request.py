"""Show a form, or check what was typed into it and send its events.

Beside its own fields, a form carries these:

    do                    which of `FORMS` it is
    of_workshop, of_vehicle, visit, item
                          its `Target`
    back                  the page to return to
    token                 its `Page`, signed for the person; `page` is the same unsigned, in an address
    seen                  its visit's revision when it was drawn
    drawn                 its `AsDrawn`; a one-tap button has one only if it is about an `item`
    filled                set if the form itself was sent; a one-tap button or a link has only some fields
    try                   set to see what would change, and save nothing
    sure                  a digest of the values whose doubts, or whose trial, the person has seen

A form that comes back with an error or a trial keeps its `token`, `seen` and `drawn`. Only one that shows a
clash gets new ones, as only then has the person seen what changed.
"""

from collections.abc import Sequence

from fastapi import HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from pitplan.runtime.context import Context
from pitplan.store.action_order import Mark, actions_between, current_mark, settled, wait_for_vehicle
from pitplan.store.actions import Action, action_of, record
from pitplan.store.database import Database
from pitplan.store.publisher import outgoing
from pitplan.web.access import Who
from pitplan.web.pages.actions import FORMS
from pitplan.web.pages.actions.form import Draft, Form
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.clashes import (
    AsDrawn,
    Clash,
    actions_on,
    describe_action,
    has_visit_changed,
    merge,
    overwritten,
    rivals_of,
    still_standing,
)
from pitplan.web.pages.entries import entry_of, pins_of
from pitplan.web.pages.fields import Typed, first_text
from pitplan.web.pages.filled_form import TARGET_FIELDS, Checked, FilledForm, find_target
from pitplan.web.pages.links import HOME, link, safe_back, with_notice
from pitplan.web.pages.posting import Page, check_form_token, form_token, new_page
from pitplan.web.pages.rendering import render_page
from pitplan.web.pages.statements import describe_statement, digest_of, not_left_by, said_of_visit
from pitplan.web.pages.trials import Outcome, try_events

MOST_TRIES = 10  # at storing an action, while others on the same thing keep getting in first
TOO_BUSY = "Others are changing this at this very moment, so nothing was done. Try again."
_UNSAVED_ID = digest_of()
_NOT_SAVED_YET = "This has not been saved yet. What you typed is below."


class FormRequest:
    """Answers one request for a form, or from one."""

    def __init__(self, context: Context, request: Request, typed: Typed) -> None:
        self._context = context
        self._database = context.database
        self._request = request
        self._who: Who = request.state.who
        self._typed = typed
        self._form = _permitted_form(self._value("do"), self._who)
        self._drawn = AsDrawn.read(self._value("drawn"))
        self._seen = self._value("seen")

    async def show(self) -> Response:
        """Render the form, with its trial if that was asked for."""
        await self._load_target(_UNSAVED_ID)
        resumed_page = Page.read(self._value("page"))
        self._page = resumed_page or new_page(self._request)
        self._fill_in()
        checked = await self._check() if self._value("try") else None
        return await self._render(200, checked, notice=_NOT_SAVED_YET if resumed_page else "")

    async def submit(self) -> Response:
        """Save the action and go back, or else show the form again with the reason.

        The action's id comes from the page's nonce and what was typed, so a double tap is one action.
        """
        self._page = check_form_token(self._request, self._value("token"))
        typed = sorted((name, texts) for name, texts in self._typed.items() if name != "token")
        action_id = digest_of(self._page.nonce, typed)
        form_again = await self._save_once(action_id)
        if form_again:
            return form_again
        return await redirect_when_planned(self._database, action_id, self._value("back") or self._home())

    async def _save_once(self, action_id: str) -> Response | None:
        """Do as `_save_if_ready` does, unless another tap has saved this same action.

        The first of a double tap may land meanwhile, and be the very change that refuses the second.
        """
        if await self._is_saved(action_id):
            return None
        try:
            form_again = await self._save_if_ready(action_id)
        except HTTPException:
            if await self._is_saved(action_id):
                return None
            raise
        if form_again and await self._is_saved(action_id):
            return None
        return form_again

    def _value(self, name: str) -> str:
        return first_text(self._typed, name)

    @property
    def _mark(self) -> Mark:
        """Return the actions that the loaded target is known to reflect."""
        mark: Mark = self._request.state.mark
        return mark

    async def _is_saved(self, action_id: str) -> bool:
        return await action_of(self._database, action_id) is not None

    async def _save_if_ready(self, action_id: str) -> Response | None:
        """Save the action and return None, or return the form again if it cannot be saved yet."""
        for _ in range(MOST_TRIES):
            await self._load_target(action_id)
            since = await actions_between(self._database, self._page.mark, self._mark)
            checked = await self._fill_in_and_check(since)
            clash = self._find_clash(checked, since)
            if clash:
                return await self._render_clash(clash)
            if not checked:
                return await self._render(422)
            if self._value("try") or self._needs_confirming(checked.draft):
                return await self._render(200, checked)

            events = [outgoing(event) for event in checked.events]
            if await record(self._database, [checked.action], events, self._mark.serial) != "overtaken":
                return None
            self._request.state.mark = await current_mark(self._database)
        return await self._render(409, notice=TOO_BUSY)

    async def _load_target(self, action_id: str) -> None:
        """Load the target, once the planner has taken in what has just been done to its vehicle."""
        self._target, self._vehicle_error = await find_target(
            self._context, self._form, self._typed, action_id
        )
        if await wait_for_vehicle(self._database, self._mark, _vehicle_id(self._target)):
            self._request.state.mark = await current_mark(self._database)
            self._target, self._vehicle_error = await find_target(
                self._context, self._form, self._typed, action_id
            )

    def _fill_in(self) -> None:
        self._filled = FilledForm(self._form, self._target, self._typed, self._vehicle_error)

    async def _check(self) -> Checked | None:
        return await self._filled.check(self._context, self._who.name, self._page.nonce)

    async def _fill_in_and_check(self, since: Sequence[Action]) -> Checked | None:
        """Check what was typed. If the thing to be changed is gone, raise an error that says who acted."""
        try:
            self._revision()  # This raises if the visit is over.
            self._fill_in()
            return await self._check()
        except HTTPException as error:
            actions = actions_on(self._target, still_standing(since))
            if not actions:
                raise
            done = " ".join(describe_action(action, self._target.words) for action in actions)
            raise HTTPException(
                error.status_code, f"{error.detail} Since your page was drawn: {done}"
            ) from None

    def _revision(self) -> str:
        """Return the revision of the form's visit, if it has one."""
        return str(self._target.visit.revision) if self._target.visit_id else ""

    def _find_clash(self, checked: Checked | None, since: Sequence[Action]) -> Clash | None:
        """Return what has been done since the page was drawn that saving would overwrite, if anything."""
        target = self._target
        action = checked.action if checked else None
        own = [earlier for earlier in since if earlier.page == self._page.nonce]
        others = [other for other in still_standing(since) if other.page != self._page.nonce]
        rivals = rivals_of(action, others) if action else []
        statements = []
        if self._drawn:
            statements = not_left_by(own, overwritten(self._form, target, self._drawn, action))
        if has_visit_changed(target, self._seen, own):
            statements += said_of_visit(target)
        elif not (rivals or statements):
            return None

        # The form will count as drawn now, so it must also tell of whatever else was done to its target.
        shown = {other.id: other for other in (*rivals, *actions_on(target, others))}
        sentences = [describe_action(other, target.words) for other in shown.values()]
        sentences += [describe_statement(statement, target) for statement in not_left_by(since, statements)]
        return Clash(sentences, is_planner_behind=not self._mark.unplanned.isdisjoint(shown))

    def _needs_confirming(self, draft: Draft) -> bool:
        """Say whether there are doubts or a trial to show. What was edited after a trial is tried again."""
        was_tried = self._form.trial != "never" and bool(self._value("sure"))
        has_something_to_show = bool(draft.doubts) or self._form.trial == "always" or was_tried
        return has_something_to_show and self._value("sure") != self._filled.confirmation(draft)

    def _home(self) -> str:
        """Return the page to go back to when the form names none."""
        vehicle_id = self._value("of_vehicle") or self._value("vehicle_id").strip()
        if vehicle_id:
            return link("vehicle", id=vehicle_id)
        if self._value("of_workshop"):
            return link("workshop", id=self._value("of_workshop"))
        return HOME

    async def _trial(self, checked: Checked) -> Outcome | None:
        if self._form.trial == "never" or not self._target.found_workshop:
            return None
        return await try_events(self._context, self._target, checked.events, checked.draft.broken_rules)

    async def _render_clash(self, clash: Clash) -> Response:
        """Render the form as things now are, with what this person changed and what others have."""
        filled = self._filled
        if self._drawn:
            filled.texts, changed_fields = merge(filled.fields, filled.texts, self._drawn)
            clash = clash._replace(changed_fields=changed_fields)
        filled.errors = {}
        self._page = new_page(self._request)
        self._drawn = None
        self._seen = ""
        return await self._render(409, clash=clash)

    async def _render(
        self, status: int, checked: Checked | None = None, notice: str = "", clash: Clash | None = None
    ) -> Response:
        """Render the form as it was filled in, with its errors, or with its draft's doubts and trial."""
        target = self._target
        filled = self._filled
        errors = dict(filled.errors)
        draft = None
        outcome = None
        confirmation = self._value("sure")
        if checked:
            draft = checked.draft
            for doubt in draft.doubts:
                errors[doubt.field] = f"{errors.get(doubt.field, '')} {doubt}".strip()
            outcome = await self._trial(checked)
            confirmation = filled.confirmation(draft)
        entry = None
        if target.visit_id:
            entry = entry_of(target.visit, target.workshop.hours, target.now_ms, pins_of(target.workshop))
        return await render_page(
            self._context,
            self._request,
            "form.html",
            words=target.words,
            workshop=target.workshop_name,
            status=status,
            token=form_token(self._request, self._page),
            do=self._value("do"),
            form=self._form,
            vehicle_name=target.vehicle_name if target.found_vehicle else "",
            entry=entry,
            fields=filled.fields,
            texts=filled.texts,
            errors=errors,
            carried=self._carried(),
            back=safe_back(self._value("back"), self._home()),
            draft=draft,
            confirmation=confirmation,
            outcome=outcome,
            notice=notice or _errors_of_no_field(filled, errors),
            is_untouched=self._request.method == "GET" and not self._value("filled"),
            clash=clash,
        )

    def _carried(self) -> dict[str, str]:
        """Return the hidden fields that say what the form is about, and how that stood."""
        carried = {name: self._value(name) for name in (*TARGET_FIELDS, "back")}
        drawn = self._drawn or AsDrawn.of(self._form, self._target, self._filled.fields)
        return carried | {"seen": self._seen or self._revision(), "drawn": drawn.as_text()}


async def redirect_when_planned(database: Database, action_id: str, back: str) -> Response:
    """Send the browser back, after a short wait so that the page will show what has come of the action."""
    action = await action_of(database, action_id)
    is_planned = action is not None and await settled(database, action)
    return RedirectResponse(with_notice(safe_back(back), action_id, is_planned), 303)


def _vehicle_id(target: Target) -> str:
    return target.found_vehicle.state.history.id if target.found_vehicle else ""


def _errors_of_no_field(filled: FilledForm, errors: dict[str, str]) -> str:
    """Return the errors that have no field to be shown under, such as those of the whole form."""
    return " ".join(error for name, error in errors.items() if name not in filled.texts)


def _permitted_form(name: str, who: Who) -> Form:
    """Return the form of that name. Raise a 404 if there is none, or a 403 if it is not for this person."""
    if name not in FORMS:
        raise HTTPException(404, "There is no such action.")
    form = FORMS[name]
    if who.may(form.role):
        return form
    if form.role == "foreman":
        raise HTTPException(403, "Only a foreman may do this.")
    raise HTTPException(403, f"Only a {form.role} may do this, or a foreman.")
