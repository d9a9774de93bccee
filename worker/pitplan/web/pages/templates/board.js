// Adds what the pages gain from a script: they keep themselves up to date, visits can be dragged, and there
// is a Print button. Everything else works without it.
"use strict";

const POLL_MS = 600;
const TIMEOUT_MS = 5000;
const PRESS_MS = 700; // after a press, for which the page is left alone
const NOTICE_MS = 60000; // after loading, for which the notice of the last action survives a redraw
const EDGE_PX = 50; // A drag this near the top or the bottom scrolls the page.
const SCROLL_PX = 20;

let draggedGrip = null;
let lastPressMs = 0;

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

addEventListener("pointerdown", press);
addEventListener("pointermove", drag);
addEventListener("pointerup", drop);
addEventListener("pointercancel", endDrag);
addEventListener("click", (event) => {
  if (event.target.matches("[data-print]")) print();
});

showScriptControls();
if (board().dataset.pulse) setTimeout(poll, POLL_MS);
