// What operators do. The controller decides; the page changes only when it says so.

import { button, byId, setText, show } from "./dom.js";
import { request } from "./link.js";
import { canAct, state } from "./state.js";
import { ruleName } from "./words.js";

const FINDINGS = ["Checked: awake and well", "Checked: asleep and breathing", "Medical help called", "The room was empty"];
const PAUSES = {
  cell: [["Staff in the cell", 5], ["Cleaning", 15], ["Out of the cell", 60]],
  crib: [["Nappy change", 5], ["Feed", 30], ["Out of the crib", 60]],
};
const TOAST_MS = 6000;
// The second half of a double tap must not choose from a dialog that the first half opened.
const DOUBLE_TAP_MS = 400;

const dialog = byId("ask");
const form = dialog.querySelector("form");
let toastTimer = 0;
let asked = null;

function toast(text, failed = false) {
  const node = byId("toast");
  node.classList.toggle("error", failed);
  setText(node, text);
  show(node, true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show(node, false), failed ? 2 * TOAST_MS : TOAST_MS);
}

const explain = (refusal) =>
  refusal.status ? `Not done: ${refusal.message}` : `${refusal.message} Check whether it was done.`;

async function send(action, body, done) {
  const { stored } = await request(`actions/${action}`, body);
  toast(stored ? done : `${done}, but it could not be stored: a restart may undo it`, !stored);
}

const identify = (alarm) => ({ alarm_id: alarm.id, occurrence: alarm.occurrence });
const title = (alarm) => `${alarm.room || "Controller"}: ${ruleName(alarm.rule)}`;

export async function acknowledge(alarms) {
  const done = `Acknowledged ${alarms.length === 1 ? title(alarms[0]) : `${alarms.length} alarms`}`;
  const sent = alarms.map((alarm) => send("acknowledge", identify(alarm), done));
  const failed = (await Promise.allSettled(sent)).find((each) => each.status === "rejected");
  if (failed) toast(explain(failed.reason), true);
}

export function resolve(alarm) {
  ask({
    title: `Resolve ${title(alarm)}`,
    advice: "What did you find? It is recorded under your name.",
    presets: alarm.technical ? [] : FINDINGS.map((note) => ({ label: note, note })),
    label: alarm.technical ? "Note" : "Or in your own words",
    submit: "Resolve",
    act: (note) => send("resolve", { ...identify(alarm), note }, `Resolved ${title(alarm)}`),
  });
}

export function pauseOrResume(name) {
  const room = state.rooms.get(name);
  if (room.paused) {
    send("resume", { room: name }, `Resumed ${name}`).catch((refusal) => toast(explain(refusal), true));
    return;
  }
  const presets = PAUSES[room.profile] ?? PAUSES.cell;
  ask({
    title: `Pause ${name}`,
    advice: "The room raises no new alarm until the pause ends.",
    presets: presets.map(([note, minutes]) => ({ label: `${note} · ${minutes} min`, note, minutes })),
    label: "Or another reason",
    withMinutes: true,
    submit: "Pause",
    act: (note, minutes) =>
      send("pause", { room: name, note, duration_s: 60 * minutes }, `Paused ${name} for ${minutes} min`),
  });
}

export function declareEmpty(name) {
  ask({
    title: `Is ${name} empty?`,
    advice: "Say so only after you have looked. The first sign of life arms the room again.",
    presets: [],
    label: "Note, if any",
    optional: true,
    submit: "I have looked: it is empty",
    act: (note) => send("declare-empty", { room: name, note }, `Declared ${name} empty`),
  });
}

/** A dialog must not stand in front of the news that the controller is lost. */
export function closeUnlessAllowed() {
  if (!dialog.open || canAct()) return;
  asked.interrupted = true;
  dialog.close();
}

function ask(question) {
  // A note that a lost link interrupted is offered again.
  if (!(asked?.interrupted && asked.title === question.title)) form.reset();
  asked = { ...question, openedMs: performance.now(), busy: false };
  for (const part of ["title", "advice", "label", "submit"]) setText(byId(`ask-${part}`), question[part]);
  setText(byId("ask-error"), "");
  show(byId("ask-minutes"), question.withMinutes);
  form.elements.note.required = !question.optional;
  byId("ask-presets").replaceChildren(
    ...question.presets.map(({ label, note, minutes }) => button(label, "", () => answer(note, minutes))),
  );
  dialog.showModal();
}

async function answer(note, minutes) {
  const question = asked;
  if (question.busy) return;
  question.busy = true;
  try {
    await question.act(note, minutes);
    if (question === asked) dialog.close();
  } catch (refusal) {
    if (dialog.open && question === asked) setText(byId("ask-error"), explain(refusal));
    else toast(explain(refusal), true);
  }
  question.busy = false;
}

dialog.addEventListener("click", (event) => {
  if (event.detail > 1 && performance.now() - asked.openedMs < DOUBLE_TAP_MS) {
    event.preventDefault();
    event.stopPropagation();
  }
}, { capture: true });
form.addEventListener("submit", (event) => {
  event.preventDefault();
  answer(form.elements.note.value, Number(form.elements.minutes.value));
});
byId("ask-cancel").addEventListener("click", () => dialog.close());
