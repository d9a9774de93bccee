// Adds what the pages gain from a script: they keep themselves up to date, visits can be dragged, a tap keeps
// the page's place, what is typed outlasts a lost network, and there is a Print button. Everything else works
// without it.
"use strict";

const POLL_MS = 600;
const TIMEOUT_MS = 5000;
const PRESS_MS = 700; // after a press, for which the page is left alone
const NOTICE_MS = 60000; // after loading, for which the notice of the last action survives a redraw
const EDGE_PX = 50; // A drag this near the top or the bottom scrolls the page.
const SCROLL_PX = 20;
const DRAFT_MS = 3600000; // for which what was typed into a form is put back

let draggedGrip = null;
let lastPressMs = 0;
let formsBeingSent = 0;
let reachableForm = null; // the form that may now be sent, as pitplan has just answered

function board() {
  return document.querySelector("main");
}

// The server hides the controls that need a script.
function showScriptControls() {
  for (const control of document.querySelectorAll(".grip, [data-print]")) control.hidden = false;
}

// Keeping up to date

// The server answered, but not with what was asked for. The message is for the person.
class BadAnswer extends Error {}

async function fetchText(url) {
  const answer = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS), redirect: "manual" });
  if (answer.type === "opaqueredirect" || answer.status === 401) {
    throw new BadAnswer("you are signed out. Reload to sign in");
  }
  if (!answer.ok) throw new BadAnswer("pitplan cannot read its data. It keeps trying");
  return answer.text();
}

// Nothing is redrawn under a finger, or under what is being typed.
function isInUse() {
  const wasJustPressed = Date.now() - lastPressMs < PRESS_MS;
  if (formsBeingSent > 0) return true;
  return Boolean(draggedGrip) || wasJustPressed || document.activeElement.matches("input, select");
}

// Returns a key by which the same link or button can be found in a redrawn page.
function focusKey(element) {
  const vehicle = element.closest("[data-vehicle]")?.dataset.vehicle;
  return [vehicle, element.dataset.do, element.textContent].join();
}

// Swaps in a new page's content, keeping the keyboard's focus and the notice of the last action.
function redraw(html) {
  const fresh = new DOMParser().parseFromString(html, "text/html").querySelector("main");
  const focused = document.activeElement;
  const key = board().contains(focused) ? focusKey(focused) : null;
  const notice = document.getElementById("did");
  if (notice && performance.now() < NOTICE_MS) fresh.prepend(notice);
  board().replaceWith(fresh);
  if (key) {
    const same = [...fresh.querySelectorAll("a, button")].find((control) => focusKey(control) === key);
    same?.focus({ preventScroll: true });
  }
  showScriptControls();
}

// The pulse is a short text that changes whenever the page would.
async function redrawIfChanged() {
  if (document.hidden) return;
  const { pulse, pulseAt, here } = board().dataset;
  const hasChanged = (await fetchText(pulseAt)) !== pulse;
  if (!hasChanged || isInUse()) return;
  const html = await fetchText(here);
  if (!isInUse()) redraw(html);
}

async function poll() {
  const warning = document.getElementById("stale");
  try {
    await redrawIfChanged();
    warning.hidden = true;
  } catch (error) {
    const why = error instanceof BadAnswer ? error.message : "pitplan does not answer. It keeps trying";
    warning.textContent = `Not up to date. This is as of ${board().dataset.drawn}, because ${why}.`;
    warning.hidden = false;
  }
  setTimeout(poll, POLL_MS);
}

// Dragging a visit

function bayUnder(event) {
  return document.elementFromPoint(event.clientX, event.clientY)?.closest("[data-bay]");
}

function press(event) {
  lastPressMs = Date.now();
  draggedGrip = event.target.closest(".grip");
  if (!draggedGrip) return;
  event.preventDefault();
  draggedGrip.parentElement.classList.add("dragged");
}

function drag(event) {
  if (!draggedGrip) return;
  document.querySelector(".target")?.classList.remove("target");
  bayUnder(event)?.classList.add("target");
  if (event.clientY < EDGE_PX) {
    scrollBy(0, -SCROLL_PX);
  } else if (event.clientY > innerHeight - EDGE_PX) {
    scrollBy(0, SCROLL_PX);
  }
}

// A drop saves nothing. It opens the form for the move, which shows what would change.
function drop(event) {
  if (!draggedGrip) return;
  const bay = bayUnder(event);
  if (bay && !bay.contains(draggedGrip)) {
    location = `${draggedGrip.dataset.move}&day=${bay.dataset.day}&bay=${encodeURIComponent(bay.dataset.bay)}`;
  }
  endDrag();
}

function endDrag() {
  for (const element of document.querySelectorAll(".target, .dragged")) {
    element.classList.remove("target", "dragged");
  }
  draggedGrip = null;
}

// Remembering things for this tab. A browser may forbid it, and then the pages do without.

function remember(name, value) {
  try {
    sessionStorage.setItem(name, JSON.stringify(value));
  } catch {}
}

function recall(name) {
  try {
    return JSON.parse(sessionStorage.getItem(name));
  } catch {
    return null;
  }
}

// Keeping the page's place after a tap

// The place is measured from the button's own section, as those above it may grow or shrink.
function notePlace(form) {
  const back = form.elements.back;
  back.value = back.value.split("#")[0]; // The anchor is for browsers with no script.
  const section = form.closest("section[id]");
  remember("place", { scrollY, section: section?.id, top: section?.getBoundingClientRect().top });
}

function returnToPlace() {
  const place = recall("place");
  remember("place", null);
  if (!place || !document.getElementById("did")) return;
  const section = place.section && document.getElementById(place.section);
  scrollTo(0, section ? scrollY + section.getBoundingClientRect().top - place.top : place.scrollY);
}

// Keeping what was typed

function showNotice(text) {
  const notice = document.getElementById("unsent") ?? document.createElement("p");
  Object.assign(notice, { id: "unsent", className: "notice warn", role: "alert", textContent: text });
  board().before(notice);
}

// A draft includes the hidden fields, so that a form that is put back still notices what changed meanwhile.
function keepDraft(form) {
  const address = "untouched" in form.dataset ? location.search : recall("draft")?.address;
  remember("draft", { address, keptMs: Date.now(), values: [...new FormData(form)] });
}

function putBackDraft(form) {
  const draft = recall("draft");
  if (draft?.address !== location.search || Date.now() - draft.keptMs > DRAFT_MS) {
    remember("draft", null);
    return;
  }
  for (const field of form.querySelectorAll("input, select")) {
    const values = draft.values.filter(([name]) => name === field.name).map(([, value]) => value);
    if (field.type === "checkbox") {
      field.checked = values.includes(field.value);
    } else if (values.length) {
      field.value = values[0];
    }
  }
  for (const folded of form.querySelectorAll("details")) folded.open = true;
  showNotice("What you typed here earlier has been put back.");
}

function resumeOrForgetDraft() {
  const form = document.getElementById("form");
  if (document.getElementById("did")) {
    remember("draft", null);
  } else if (form && "untouched" in form.dataset) {
    putBackDraft(form);
  } else if (form) {
    keepDraft(form);
  }
}

// Returns why a form cannot be sent now, or null if it can. The script's own address needs no login, so only
// a sign-on proxy would turn it away.
async function whyUnreachable() {
  try {
    const options = { signal: AbortSignal.timeout(TIMEOUT_MS), redirect: "manual", cache: "no-store" };
    const answer = await fetch("board.js", options);
    if (answer.ok) return null;
    if (answer.status < 500) return "you are signed out. Sign in from another tab, and then try again here";
  } catch {}
  return "pitplan does not answer. Try again when the network is back";
}

// A browser that cannot send a form replaces it with an error page. So ask first whether pitplan answers.
async function sendIfReachable(event) {
  const form = event.target;
  if (form.getAttribute("action") === "logout") remember("draft", null);
  if (!["act", "undo"].includes(form.getAttribute("action")) || form === reachableForm) return;
  event.preventDefault();
  if (form.id === "form") keepDraft(form);
  formsBeingSent += 1;
  const why = await whyUnreachable();
  formsBeingSent -= 1;
  if (why) {
    showNotice(`Not saved, because ${why}. Nothing that you typed is lost.`);
    return;
  }
  lastPressMs = Date.now();
  if (form.id !== "form" && form.elements.back) notePlace(form);
  reachableForm = form;
  form.requestSubmit(event.submitter);
  reachableForm = null;
}

addEventListener("submit", sendIfReachable);
addEventListener("input", (event) => {
  if (event.target.form?.id === "form") keepDraft(event.target.form);
});
addEventListener("pointerdown", press);
addEventListener("pointermove", drag);
addEventListener("pointerup", drop);
addEventListener("pointercancel", endDrag);
addEventListener("click", (event) => {
  if (event.target.matches("[data-print]")) print();
  if (event.target.matches("#form [data-do=go-back]")) remember("draft", null);
});

showScriptControls();
resumeOrForgetDraft();
returnToPlace();
if (document.querySelector("meta[name=live]")) setTimeout(poll, POLL_MS);
