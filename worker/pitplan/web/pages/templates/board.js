// What the pages gain from a script: they keep themselves up to date, and visits can be dragged.
"use strict";
const PULSE_MS = 600, PATIENCE_MS = 5000;
const board = () => document.querySelector("main");
let dragged = null, pressed = 0;

const reveal = () => document.querySelectorAll(".grip, [data-print]").forEach((each) => (each.hidden = false));

async function fetched(url) {
  const answer = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS), redirect: "manual" });
  if (answer.type === "opaqueredirect" || answer.status === 401) throw new Error("you are signed out. Reload to sign in");
  if (!answer.ok) throw new Error("pitplan cannot read its data. It keeps trying");
  return answer.text();
}

// Nothing is redrawn under a finger, or under what is being typed.
const isInUse = () => dragged || Date.now() - pressed < 700 || document.activeElement.matches("input, select");

function redraw(text) {
  const fresh = new DOMParser().parseFromString(text, "text/html").querySelector("main");
  const said = document.getElementById("did"), focused = document.activeElement;
  const key = (each) => [each.closest("[data-vehicle]")?.dataset.vehicle, each.dataset.do, each.textContent].join();
  const had = board().contains(focused) && key(focused);
  if (said && performance.now() < 60000) fresh.prepend(said);
  board().replaceWith(fresh);
  if (had) [...fresh.querySelectorAll("a, button")].find((each) => key(each) === had)?.focus({ preventScroll: true });
  reveal();
}

async function keepUp() {
  const stale = document.getElementById("stale"), { pulse, pulseAt, here, drawn } = board().dataset;
  try {
    if (!document.hidden && (await fetched(pulseAt)) !== pulse && !isInUse()) {
      const text = await fetched(here);
      if (!isInUse()) redraw(text);
    }
    stale.hidden = true;
  } catch (error) {
    const why = error.constructor === Error ? error.message : "pitplan does not answer. It keeps trying";
    stale.textContent = `Not up to date. This is as of ${drawn}, because ${why}.`;
    stale.hidden = false;
  }
  setTimeout(keepUp, PULSE_MS);
}

const bayAt = (event) => document.elementFromPoint(event.clientX, event.clientY)?.closest("[data-bay]");

function letGo() {
  document.querySelectorAll(".target, .dragged").forEach((each) => each.classList.remove("target", "dragged"));
  dragged = null;
}

addEventListener("pointerdown", (event) => {
  pressed = Date.now();
  dragged = event.target.closest(".grip");
  if (dragged) event.preventDefault(), dragged.parentElement.classList.add("dragged");
});
addEventListener("pointermove", (event) => {
  if (!dragged) return;
  document.querySelector(".target")?.classList.remove("target");
  bayAt(event)?.classList.add("target");
  if (event.clientY < 50 || event.clientY > innerHeight - 50) scrollBy(0, event.clientY < 50 ? -20 : 20);
});
addEventListener("pointerup", (event) => {
  const bay = dragged && bayAt(event);
  if (bay && !bay.contains(dragged)) location = `${dragged.dataset.move}&day=${bay.dataset.day}&bay=${bay.dataset.bay}`;
  letGo();
});
addEventListener("pointercancel", letGo);
addEventListener("click", (event) => event.target.matches("[data-print]") && print());

reveal();
if (board().dataset.pulse) setTimeout(keepUp, PULSE_MS);
