// One room's own page.

import { declareEmpty, pauseOrResume } from "./actions.js";
import { drawPlace, drawRates } from "./charts.js";
import { button, byId, choices, element, mark, setData, setText, show } from "./dom.js";
import { msSince, request } from "./link.js";
import { canAct, state } from "./state.js";
import { Waveform } from "./waveform.js";
import { DASH, clockTime, describe, joined, ruleName, sentence, sourceName } from "./words.js";

const RATES_EVERY_MS = 10000;
const EVENTS_EVERY_MS = 60000;
const FRAME_MS = 50;
const FACTS = { spread: "Rate uncertainty", heart: "Heart rate (not validated)", range: "Distance" };

const pause = button("", "", () => pauseOrResume(page.name));
const empty = button("Declare empty…", "", () => declareEmpty(page.name));
const facts = Object.fromEntries(Object.keys(FACTS).map((key) => [key, element("dd")]));
let span = "15m";
let page = blank("");

function blank(name) {
  return { name, detail: {}, waveform: new Waveform(), farthestM: 0, rates: null, ratesMs: 0, eventsMs: 0 };
}

/** Also used to drop all that is shown when the controller is lost. */
export function openRoom(name) {
  page = blank(name);
  byId("events").replaceChildren();
  for (const id of ["events-note", "rates-note"]) setText(byId(id), "");
  drawRoom();
}

export function takeDetail(detail) {
  if (detail.name !== page.name || !state.live) return;
  page.detail = detail;
  page.farthestM = Math.max(page.farthestM, detail.range_m ?? 0);
  page.waveform.add(detail.waveform, detail.speed, state.rooms.get(page.name)?.pause_s !== undefined);
  if (msSince(page.ratesMs) > RATES_EVERY_MS) loadRates(page);
  if (detail.had_events || msSince(page.eventsMs) > EVENTS_EVERY_MS) loadEvents(page);
  drawRoom();
}

export function drawRoom() {
  if (!page.name) return;
  const room = state.rooms.get(page.name);
  setText(byId("room-name"), page.name);
  setText(byId("room-about"), room ? joined(room.wing, room.profile) : state.live ? "There is no such room." : "");
  setText(byId("room-source"), room ? sourceName(room) : "");
  show(byId("room-body"), room);
  show(byId("room-actions"), room && canAct());
  if (!room) return;
  const words = describe(room, state.alarmOfRoom.get(room.name), state.live);
  const { detail } = page;
  setData(byId("room-now"), "state", words.state);
  setData(byId("room-now"), "pause", words.pause);
  setData(byId("room-now").querySelector(".mark"), "mark", words.state);
  for (const part of ["status", "figure", "unit"]) setText(byId(`room-${part}`), words[part]);
  setText(byId("room-line"), joined(words.line, state.live && room.paused && `paused by ${room.paused.by}`));
  setText(byId("room-warnings"), (detail.warnings ?? []).join("\n"));
  setText(facts.spread, detail.rate_sd_bpm === undefined ? DASH : `± ${detail.rate_sd_bpm.toFixed(1)} /min`);
  setText(facts.heart, detail.heart_rate_bpm === undefined ? DASH : `${detail.heart_rate_bpm} /min`);
  setText(facts.range, detail.range_m === undefined ? DASH : `${detail.range_m.toFixed(1)} m`);
  setText(pause, room.paused ? "Resume" : "Pause…");
  show(empty, room.occupancy !== "empty");
  const areas = detail.areas ?? [];
  const place = joined(facts.range.textContent, ...areas.map((area) => `${area.name} ${area.near_m} to ${area.far_m} m`));
  byId("place").setAttribute("aria-label", `Position: ${place}`);
  drawPlace(byId("place"), areas, detail.range_m, page.farthestM);
  drawRates(byId("rates"), page.rates, [detail.low_rate_bpm, detail.high_rate_bpm].filter(Boolean));
  drawWaveform();
}

function drawWaveform() {
  if (page.name && !document.hidden) setText(byId("wave-scale"), page.waveform.draw(byId("wave")));
}

async function loadRates(asker) {
  asker.ratesMs = Date.now();
  const asked = span;
  const rates = await request(`rates?${new URLSearchParams({ room: asker.name, span })}`).catch(() => null);
  if (asker !== page || asked !== span) return;
  page.rates = rates;
  setText(byId("rates-note"), rates ? "breaths a minute; dashes mark the alarm limits" : "could not be loaded");
}

async function loadEvents(asker) {
  asker.eventsMs = Date.now();
  const events = await request(`events?${new URLSearchParams({ room: asker.name })}`).catch(() => null);
  if (asker !== page) return;
  setText(byId("events-note"), events ? (events.length ? "" : "none yet") : "could not be loaded");
  byId("events").replaceChildren(...(events ?? []).map(eventRow));
}

function eventRow(event) {
  const time = new Date(event.time_ms);
  const today = time.toDateString() === new Date().toDateString();
  const day = today ? "" : `${time.toLocaleDateString([], { dateStyle: "medium" })} `;
  const shape = mark();
  shape.dataset.mark = event.transition === "raised" ? event.priority : "none";
  const step = event.transition === "latched" ? "cause gone" : event.transition.replaceAll("_", " ");
  const what = event.rule ? `${ruleName(event.rule)}: ${step}` : event.message || sentence(step);
  const explained = ["raised", "missed"].includes(event.transition) ? event.message : "";
  const row = element(
    "li", "",
    element("time", "aside", day + clockTime(time, true)),
    shape,
    element("div", "", event.operator ? `${what} by ${event.operator}` : what, element("p", "aside", event.note || explained)),
  );
  row.dataset.state = event.priority;
  return row;
}

byId("room-actions").append(pause, empty);
for (const [key, label] of Object.entries(FACTS)) byId("room-facts").append(element("dt", "", label), facts[key]);
choices(byId("spans"), { "15m": "15 min", "1h": "1 h", "12h": "12 h" }, (chosen) => {
  span = chosen;
  page.ratesMs = 0;
});
setInterval(drawWaveform, FRAME_MS);
