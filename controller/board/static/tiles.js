// A tile for each room, by wing. Tiles keep their places, so that staff learn where to look.

import { declareEmpty, pauseOrResume } from "./actions.js";
import { arrange, button, byId, choices, element, mark, setData, setText, show } from "./dom.js";
import { canAct, state, trendLength } from "./state.js";
import { count, describe, joined, roomLink, sourceName } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
// The size of the tiles follows the number shown.
const SIZES = [[8, "large"], [30, "medium"], [Infinity, "small"]];
// A steady rate must look steady, so a trend's scale spans at least this much.
const LEAST_TREND_SPAN_BPM = 10;
const KINDS = {
  all: ["All", () => true],
  attention: ["Attention", (room) => state.alarmOfRoom.has(room.name) || room.fault || room.paused || room.warnings || !room.occupancy],
  occupied: ["Occupied", (room) => room.occupancy === "occupied"],
  empty: ["Empty", (room) => room.occupancy === "empty"],
};

const filter = byId("filter");
let tiles = new Map();
let wings = [];
let kind = "all";

class Tile {
  constructor(name) {
    this.name = name;
    this.link = element("a", "name", name);
    this.link.href = roomLink(name);
    this.source = element("span", "tag");
    this.mark = mark();
    this.status = element("span");
    this.line = element("p", "line");
    this.figure = element("b");
    this.unit = element("span");
    this.trend = document.createElementNS(SVG, "path");
    const chart = document.createElementNS(SVG, "svg");
    chart.setAttribute("viewBox", "0 0 100 100");
    chart.setAttribute("preserveAspectRatio", "none");
    chart.setAttribute("aria-hidden", "true");
    chart.append(this.trend);
    this.pause = button("", "quiet", () => pauseOrResume(name));
    this.empty = button("Declare empty…", "quiet", () => declareEmpty(name));
    this.acts = element("div", "acts", this.pause, this.empty);
    this.node = element(
      "article", "tile",
      element("h3", "", this.link, this.source),
      element("p", "status", this.mark, this.status),
      this.line,
      element("p", "figure", this.figure, this.unit),
      chart,
      this.acts,
    );
    this.node.dataset.room = name;
  }

  draw() {
    const room = state.rooms.get(this.name);
    const words = describe(room, state.alarmOfRoom.get(this.name), state.live);
    setData(this.node, "state", words.state);
    setData(this.node, "pause", words.pause);
    setData(this.mark, "mark", words.state);
    for (const part of ["status", "line", "figure", "unit"]) setText(this[part], words[part]);
    setText(this.source, sourceName(room));
    setText(this.pause, room.paused ? "Resume" : "Pause…");
    show(this.empty, room.occupancy !== "empty");
    show(this.acts, canAct());
    this.link.title = joined(this.name, words.status, words.line);
    // Beside a pause or a fault, a wavy line would read as breathing.
    const path = state.live && !words.pause && !room.fault ? trendPath(room.trend) : "";
    if (path !== this.trend.getAttribute("d")) this.trend.setAttribute("d", path);
  }
}

/** The newest point is at the right edge, and an unknown rate leaves a gap. */
function trendPath(trend) {
  const known = trend.filter((rate) => rate !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const span = Math.max(high - low, LEAST_TREND_SPAN_BPM);
  return trend.map((rate, index) => {
    if (rate === null) return "";
    const x = 100 - (100 * (trend.length - 1 - index)) / (trendLength() - 1);
    const point = `${x.toFixed(1)} ${(50 - (90 * (rate - (low + high) / 2)) / span).toFixed(0)}`;
    return (trend[index - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  }).join("");
}

export function buildTiles() {
  tiles = new Map([...state.rooms.keys()].map((name) => [name, tiles.get(name) ?? new Tile(name)]));
  const byWing = new Map();
  for (const room of state.rooms.values()) {
    const name = room.wing ?? "";
    if (!byWing.has(name)) byWing.set(name, []);
    byWing.get(name).push(tiles.get(room.name));
  }
  wings = [...byWing].map(([name, members]) => {
    const tally = element("span", "aside");
    const heading = element("h2", "", name || "Other rooms", " ", tally);
    show(heading, name || byWing.size > 1);
    const grid = element("div", "tiles", ...members.map((tile) => tile.node));
    return { members, tally, node: element("section", "wing", heading, grid) };
  });
  arrange(byId("wings"), wings.map((wing) => wing.node));
  drawTiles();
}

export function drawTiles(names = tiles.keys()) {
  for (const name of names) tiles.get(name)?.draw();
  const wanted = filter.value.trim().toLowerCase();
  const matches = (room) =>
    `${room.name}\n${room.wing ?? ""}`.toLowerCase().includes(wanted) && (!state.live || KINDS[kind][1](room));
  let shown = 0;
  for (const { members, tally, node } of wings) {
    const rooms = members.map((tile) => state.rooms.get(tile.name));
    members.forEach((tile, index) => show(tile.node, matches(rooms[index])));
    const visible = members.filter((tile) => !tile.node.hidden).length;
    const occupied = rooms.filter(KINDS.occupied[1]).length;
    setText(tally, joined(count(rooms.length, "room"), state.live && `${occupied} occupied`));
    show(node, visible);
    shown += visible;
  }
  const rooms = [...state.rooms.values()];
  for (const [key, [label, test]] of Object.entries(KINDS)) {
    setText(kindButtons.get(key), state.live ? `${label} ${rooms.filter(test).length}` : label);
  }
  setData(byId("wings"), "size", SIZES.find(([most]) => shown <= most)[1]);
  show(byId("no-match"), tiles.size && !shown);
}

const kindButtons = choices(
  byId("kinds"),
  Object.fromEntries(Object.entries(KINDS).map(([key, [label]]) => [key, label])),
  (chosen) => {
    kind = chosen;
    drawTiles([]);
  },
);
filter.addEventListener("input", () => drawTiles([]));
filter.addEventListener("keydown", (event) => {
  if (event.key === "Enter") byId("wings").querySelector(".tile:not([hidden]) a")?.click();
});
