// Joins the link, the views and the sound, and says so when the page cannot be trusted.

import { closeUnlessAllowed } from "./actions.js";
import { announceNewAlarm, drawAlarms } from "./alarms.js";
import { byId, setData, setText, show } from "./dom.js";
import { listenForKeys } from "./keys.js";
import { Link, msSince, request } from "./link.js";
import { drawRoom, openRoom, takeDetail } from "./room.js";
import * as sound from "./sound.js";
import { forget, state, take } from "./state.js";
import { buildTiles, drawTiles } from "./tiles.js";
import { clockTime, count, duration, joined, ruleName } from "./words.js";

const FIRST_CONNECTION_MS = 4000;
const HUSH_MS = 60000;
const MAX_ALARMS_NAMED = 6;

const link = new Link(receive);
// When the page last knew the ward, or else began to ask.
let knownMs = Date.now();
// Whether someone relies on this page, who must then hear that it has stopped watching.
let watching = false;
let hushedMs = 0;
let wakeLock = null;

function receive(message) {
  if (message.type === "pong") {
    const before = state.me;
    state.me = message;
    if (before && before.build !== message.build) location.reload();
    if (before?.role !== message.role) drawAll();
  } else if (message.type === "room") {
    takeDetail(message);
  } else {
    const changed = take(message);
    if (message.type === "ward") buildTiles();
    else drawTiles(changed);
    drawAlarms();
    drawRoom();
    if (announceNewAlarm()) showAlarms();
  }
}

function showAlarms() {
  byId("menu").close();
  scrollTo(0, 0);
}

function drawAll() {
  drawTiles();
  drawAlarms();
  drawRoom();
  closeUnlessAllowed();
}

function linkState() {
  if (state.live) return "live";
  if (link.refusal?.status === 401) return "signed-out";
  if (link.refusal?.status === 403) return "locked";
  return watching || msSince(knownMs) > FIRST_CONNECTION_MS ? "lost" : "connecting";
}

function tick() {
  link.tick();
  if (link.live !== state.live) {
    state.live = link.live;
    hushedMs = 0;
    openRoom(link.room);
    drawAll();
    if (!state.live) showAlarms();
  }
  if (state.live) [knownMs, watching] = [Date.now(), true];
  const now = linkState();
  if (["signed-out", "locked"].includes(now)) {
    if (!watching) knownMs = Date.now();
    if (state.rooms.size) forgetWard();
  }
  const cutOff = now === "lost" || (watching && !state.live);
  const hushed = msSince(hushedMs) < HUSH_MS;
  const loudest = state.alarms.find((alarm) => alarm.sounding)?.priority ?? null;
  const heard = state.live ? loudest : cutOff && !hushed ? "lost" : null;
  sound.keepSounding(heard);
  setData(document.body, "link", now);
  setData(document.body, "sound", heard ?? "");
  show(byId("sound-blocked"), sound.isBlocked() && now !== "signed-out" && now !== "locked");
  show(byId("lost"), !state.live && (now !== "signed-out" || watching));
  show(byId("hush"), cutOff && !hushed);
  drawHeader(now);
  if (!state.live) drawLoss(now);
  // The browser itself covers the page unless this line keeps being reached.
  for (const animation of byId("stalled").getAnimations()) animation.currentTime = 0;
}

function forgetWard() {
  forget();
  buildTiles();
  drawAll();
}

function drawHeader(now) {
  const rooms = [...state.rooms.values()];
  const tally = (key, words) => {
    const number = rooms.filter((room) => room[key]).length;
    return number && `${number} ${words}`;
  };
  const alarms = state.alarms.length ? count(state.alarms.length, "alarm") : "No alarms";
  const { me } = state;
  setText(byId("summary"), joined(alarms, tally("fault", "not watched"), tally("paused", "paused")));
  setData(byId("summary"), "state", state.alarms[0]?.priority ?? "");
  setText(byId("clock"), clockTime(Date.now(), true));
  setText(byId("controller"), me?.controller ?? "breathwatch");
  const who = state.live && me.signed_in ? `${me.name}, ${me.role}` : "";
  setText(byId("who"), who || "Not signed in");
  setText(byId("open-menu"), who || "Menu");
  show(byId("sign-out"), who);
  const headline = { live: alarms, lost: "NO CONNECTION", connecting: "Connecting" }[now] ?? "Not watching";
  const title = joined(headline, me?.controller, "breathwatch");
  if (document.title !== title) document.title = title;
}

function drawLoss(now) {
  const titles = { connecting: "Connecting…", lost: "No connection to the controller", locked: "The board is locked" };
  setText(byId("lost-title"), titles[now] ?? "You have been signed out");
  setText(byId("lost-advice"), now === "connecting" ? "" : "No alarm can reach this page. Check the rooms in person.");
  const refusal = link.refusal?.status ? link.refusal.message.slice(0, 200) : "";
  const waited = now === "lost" && `Trying again, for ${duration(msSince(knownMs) / 1000)} now.`;
  setText(byId("lost-detail"), joined(refusal, waited));
  const open = state.alarms.map((alarm) => `${alarm.room || "Controller"} (${ruleName(alarm.rule)})`);
  const more = open.length > MAX_ALARMS_NAMED ? ` and ${open.length - MAX_ALARMS_NAMED} more` : "";
  const named = open.slice(0, MAX_ALARMS_NAMED).join(", ") + more;
  setText(byId("lost-alarms"), open.length ? `Alarms open at ${clockTime(knownMs, true)}: ${named}` : "");
}

function route() {
  link.room = new URLSearchParams(location.hash.slice(1)).get("room") ?? "";
  show(byId("ward"), !link.room);
  show(byId("room"), link.room);
  openRoom(link.room);
  link.ping();
  scrollTo(0, 0);
  // On a phone the alarms may fill the screen, and a tap on a room would seem to do nothing.
  if (link.room && byId("room").offsetTop > 0.6 * innerHeight) scrollTo(0, byId("room").offsetTop - innerHeight / 3);
}

async function keepScreenOn() {
  if (document.hidden || (wakeLock && !wakeLock.released)) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

function dim(on) {
  document.body.classList.toggle("dim", on);
  byId("dim").setAttribute("aria-pressed", on);
}

byId("sign-in").addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target;
  try {
    await request("sign-in", Object.fromEntries(new FormData(form)));
    form.reset();
    setText(byId("sign-in-error"), "");
  } catch (refusal) {
    setText(byId("sign-in-error"), refusal.message);
    form.elements.password.select();
  }
});
byId("sign-out").addEventListener("click", async () => {
  // If this fails, the page goes on watching or reports the loss.
  await request("sign-out", {});
  link.close();
  watching = false;
});
byId("hush").addEventListener("click", () => (hushedMs = Date.now()));
byId("summary").addEventListener("click", showAlarms);
byId("open-menu").addEventListener("click", () => byId("menu").showModal());
byId("test-sound").addEventListener("click", () => sound.burst("high"));
byId("dim").addEventListener("click", () => dim(!document.body.classList.contains("dim")));
for (const gesture of ["click", "keydown", "touchend"]) {
  document.addEventListener(gesture, () => {
    sound.enable();
    keepScreenOn();
  }, { capture: true });
}
document.addEventListener("visibilitychange", () => {
  tick();
  keepScreenOn();
});
addEventListener("hashchange", route);
listenForKeys(() => link.room);

const ticker = new Worker("/board/static/ticker.js");
ticker.onmessage = tick;
ticker.onerror = () => setInterval(tick, 250);
sound.enable();
keepScreenOn();
route();
tick();
