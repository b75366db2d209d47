// The open alarms, above everything else and never filtered.

import { acknowledge, resolve } from "./actions.js";
import { arrange, button, byId, element, mark, setData, setText, show } from "./dom.js";
import { canAct, state } from "./state.js";
import { count, duration, joined, roomLink, ruleName, sentence, sourceName } from "./words.js";

// A failed switch takes a whole wing offline. As one card, that cannot bury a breathing alarm.
const FOLD_FROM = 4;
const MAX_ROOMS_NAMED = 12;
const MAX_LARGE_CARDS = 3;
// A card that appears under a finger must not take the tap meant for the one before it.
const UNSEEN_MS = 450;
const URGENCY = { high: "High · go now", medium: "Medium", low: "Low" };

const cards = new Map();
let announced = new Set();

const isLatched = (alarm) => alarm.state.startsWith("latched");

class Card {
  alarms = [];
  madeMs = performance.now();

  constructor() {
    this.mark = mark();
    this.urgency = element("span");
    this.room = element("a", "room");
    this.rule = element("span", "rule");
    this.message = element("p", "message");
    this.progress = element("p", "progress");
    this.age = element("b");
    this.ageLabel = element("span");
    this.acknowledgeButton = button("", "primary", () => this.acknowledge());
    this.resolveButton = button("Resolve…", "", () => this.resolve());
    this.node = element(
      "article", "alarm",
      element("div", "urgency", this.mark, this.urgency),
      element("div", "what", element("h2", "", this.room, " ", this.rule), this.message, this.progress),
      element("p", "age", this.age, this.ageLabel),
      element("div", "acts", this.resolveButton, this.acknowledgeButton),
    );
    this.node.tabIndex = -1;
  }

  get sounding() {
    return this.alarms.filter((alarm) => alarm.sounding);
  }

  get resolvable() {
    return this.alarms.length === 1 && isLatched(this.alarms[0]);
  }

  acknowledge() {
    // The button is about to go, and the focus must stay with this alarm.
    this.node.focus({ preventScroll: true });
    if (!this.acknowledgeButton.disabled) acknowledge(this.sounding);
  }

  resolve() {
    if (this.resolvable) resolve(this.alarms[0]);
  }

  update(alarms) {
    this.alarms = alarms;
    const [first] = alarms;
    const folded = alarms.length > 1;
    const room = folded ? undefined : state.rooms.get(first.room);
    setData(this.node, "state", first.priority);
    setData(this.node, "sounding", String(this.sounding.length > 0));
    setData(this.node, "room", room?.name ?? "");
    setData(this.mark, "mark", first.priority);
    setText(this.urgency, URGENCY[first.priority]);
    setText(this.room, folded ? count(alarms.length, "room") : first.room || "Controller");
    if (room) this.room.href = roomLink(room.name);
    else this.room.removeAttribute("href");
    setText(this.rule, ruleName(first.rule));
    setText(this.message, folded ? nameRooms(alarms) : joined(room?.wing, room && sourceName(room), first.message));
    this.message.classList.toggle("rooms", folded);
    setText(this.progress, folded ? `${this.sounding.length} sounding` : progress(first));
    // The time without a breath matters more than the age of its alarm.
    const pauseS = first.rule === "no_breathing" && !isLatched(first) ? room?.pause_s : undefined;
    setText(this.age, duration(pauseS ?? state.nowS - first.raised_s));
    setText(this.ageLabel, pauseS === undefined ? "since raised" : "no breath");
    setText(this.acknowledgeButton, folded ? "Acknowledge all" : "Acknowledge");
    this.acknowledgeButton.disabled = performance.now() - this.madeMs < UNSEEN_MS;
    this.node.classList.toggle("answerable", canAct());
    show(this.acknowledgeButton, canAct() && this.sounding.length);
    show(this.resolveButton, canAct() && this.resolvable);
  }
}

function nameRooms(alarms) {
  const names = alarms.slice(0, MAX_ROOMS_NAMED).map((alarm) => alarm.room).join(", ");
  const more = alarms.length - MAX_ROOMS_NAMED;
  return `Not watched: ${names}${more > 0 ? ` and ${more} more` : ""}`;
}

function progress(alarm) {
  const times = alarm.acknowledgements > 1 ? ` (${alarm.acknowledgements} times)` : "";
  const answer = alarm.acknowledged_by && `acknowledged by ${alarm.acknowledged_by}${times}`;
  return joined(
    alarm.sounding ? joined(answer ? "Sounding again" : "Not answered", answer) : `A${answer.slice(1)}`,
    isLatched(alarm) && "the cause has gone: check, then resolve",
    alarm.tier > 0 && `escalated to tier ${alarm.tier}`,
    alarm.occurrence > 1 && `occurrence ${alarm.occurrence}`,
  );
}

/** The alarms of each card, in the order of each card's most urgent alarm. */
function groups(alarms) {
  const kindOf = (alarm) => (alarm.technical && alarm.room ? `${alarm.rule} ${alarm.priority}` : alarm.id);
  const sizes = new Map();
  for (const alarm of alarms) sizes.set(kindOf(alarm), (sizes.get(kindOf(alarm)) ?? 0) + 1);
  const grouped = new Map();
  for (const alarm of alarms) {
    const key = sizes.get(kindOf(alarm)) >= FOLD_FROM ? kindOf(alarm) : alarm.id;
    if (!grouped.has(key)) grouped.set(key, []);
    grouped.get(key).push(alarm);
  }
  return grouped;
}

export function drawAlarms() {
  const grouped = groups(state.live ? state.alarms : []);
  for (const key of cards.keys()) if (!grouped.has(key)) cards.delete(key);
  for (const [key, alarms] of grouped) {
    if (!cards.has(key)) cards.set(key, new Card());
    cards.get(key).update(alarms);
  }
  byId("alarms").classList.toggle("many", grouped.size > MAX_LARGE_CARDS);
  arrange(byId("alarms"), [...grouped.keys()].map((key) => cards.get(key).node));
}

/** Returns the first alarm that is new since the last call, and tells a screen reader of it. */
export function announceNewAlarm() {
  const keyOf = (alarm) => `${alarm.id} ${alarm.occurrence}`;
  const fresh = state.alarms.find((alarm) => alarm.sounding && !announced.has(keyOf(alarm)));
  announced = new Set(state.alarms.map(keyOf));
  if (fresh) setText(byId("announcer"), `${sentence(fresh.priority)} priority: ${fresh.room} ${fresh.message}`);
  return fresh;
}

/** The cards that a key may mean: the one in focus, else those of the room, else all. */
export function cardsFor(roomName) {
  const all = [...byId("alarms").children].map((node) => [...cards.values()].find((card) => card.node === node));
  const focused = all.filter((card) => card.node.contains(document.activeElement));
  const ofRoom = all.filter((card) => card.alarms.some((alarm) => alarm.room === roomName));
  return [...focused, ...ofRoom, ...all];
}
