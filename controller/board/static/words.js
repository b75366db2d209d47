// How rooms and alarms are put into words.

export const DASH = "–";

const RULES = new Map(Object.entries({
  no_breathing: "No breathing",
  distress: "Distress",
  still_away_from_bed: "Still, away from bed",
  low_breathing_rate: "Slow breathing",
  high_breathing_rate: "Fast breathing",
  multiple_occupants: "Several people",
  node_offline: "Node offline",
  peer_offline: "Other controller offline",
}));
const ACTIVITIES = new Map([["non_human", "Other movement"]]);
const SOURCES = new Map([["simulated", "Simulated"], ["replay", "Replayed"]]);
// A pause this long is worth a look before it is worth an alarm.
const LONG_PAUSE_S = 10;

export const sentence = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const ruleName = (rule) => RULES.get(rule) ?? sentence(rule);
export const sourceName = (room) => SOURCES.get(room.source) ?? "";
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const roomLink = (name) => `#room=${encodeURIComponent(name)}`;

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 120) return `${whole} s`;
  const minutes = Math.floor(whole / 60);
  return minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const MINUTES = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const SECONDS = new Intl.DateTimeFormat([], { timeStyle: "medium", hourCycle: "h23" });
export const clockTime = (time, withSeconds) => (withSeconds ? SECONDS : MINUTES).format(time);

/** What a room's tile and its page say. `state` picks the shape and the colour. */
export function describe(room, alarm, live) {
  if (!live) return { state: "unknown", status: "No data", line: "", figure: DASH, unit: "", pause: "" };
  const activity = room.activity && (ACTIVITIES.get(room.activity) ?? sentence(room.activity));
  const words = {
    state: room.occupancy ?? "unknown",
    status: sentence(room.occupancy ?? "unknown"),
    line: joined(room.warnings && count(room.warnings, "warning"), activity, room.area),
    figure: String(room.rate_bpm ?? DASH),
    unit: "/min",
    pause: "",
  };
  if (room.pause_s !== undefined) {
    words.pause = room.pause_s >= LONG_PAUSE_S ? "long" : "short";
    if (words.pause === "short" && room.rate_bpm !== undefined) words.unit += ` · pause ${room.pause_s} s`;
    else Object.assign(words, { figure: duration(room.pause_s), unit: "no breath" });
  }
  if (room.declared_empty_by) words.line = `Declared by ${room.declared_empty_by}`;
  if (room.fault) {
    const fault = room.fault === "offline" ? "No readings" : `Sensor ${room.fault}`;
    const last = room.occupancy === "occupied" && "Was occupied";
    Object.assign(words, { state: "fault", status: "Not watched", line: joined(last, fault) });
  }
  if (room.paused) {
    const line = joined(room.paused.reason, words.status);
    Object.assign(words, { state: "paused", status: `Paused ${room.paused.minutes} min`, line });
  }
  if (alarm) {
    const line = room.fault && !room.paused ? words.line : joined(words.status, words.line);
    Object.assign(words, { state: alarm.priority, status: ruleName(alarm.rule), line });
  }
  return words;
}
