// The three drawings of a room's page. Each is drawn whole from its data.

import { clockTime } from "./words.js";

export const WAVE_S = 30;
const COLOURS = { line: "#6fd0b4", grid: "#232d38", text: "#93a1b0", area: "#1d2a37", limit: "#a8863a", pause: "#f5bd4a" };
const LEAST_ROOM_M = 4;

function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: `${style.fontSize} ${style.fontFamily}`, lineJoin: "round", lineCap: "round" });
  return { pen, width, height, em: parseFloat(style.fontSize) };
}

/** A line through the points, broken at each null. */
function stroke(pen, points, colour, width = 1) {
  pen.beginPath();
  points.forEach((point, index) => {
    if (!point) return;
    if (!points[index - 1]) pen.moveTo(point[0] - 0.01, point[1]);
    pen.lineTo(...point);
  });
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

function label(pen, text, x, y, textAlign = "center", maxWidth = undefined) {
  Object.assign(pen, { fillStyle: COLOURS.text, textAlign, textBaseline: "middle" });
  pen.fillText(text, x, y, maxWidth);
}

const alignAt = (index, last) => (index === 0 ? "left" : index === last ? "right" : "center");

/** `samples` are [seconds before now, value, in a pause] or null, and `span` is the height that fills the chart. */
export function drawWave(canvas, samples, middle, span) {
  const { pen, width, height, em } = begin(canvas);
  const bottom = height - 1.6 * em;
  for (let step = 0; step <= 3; step++) {
    const x = 0.5 + ((width - 1) * step) / 3;
    stroke(pen, [[x, 0], [x, bottom]], COLOURS.grid);
    label(pen, step === 3 ? "now" : `${(WAVE_S * (3 - step)) / 3} s ago`, x, height - 0.6 * em, alignAt(step, 3));
  }
  const y = (value) => Math.min(Math.max(bottom * (0.5 - (0.85 * (value - middle)) / span), 2), bottom - 2);
  const points = samples.map((each) => each && [width * (1 - each[0] / WAVE_S), y(each[1])]);
  const part = (inPause) =>
    points.map((point, index) => ([samples[index], samples[index + 1]].some((each) => each?.[2] === inPause) ? point : null));
  stroke(pen, part(false), COLOURS.line, 2.5);
  stroke(pen, part(true), COLOURS.pause, 1.5);
  if (!samples.length) label(pen, "No waveform", width / 2, bottom / 2);
}

export function drawPlace(canvas, areas, rangeM, farthestM) {
  const { pen, width, height, em } = begin(canvas);
  const lengthM = Math.ceil(Math.max(LEAST_ROOM_M, farthestM, ...areas.map((area) => area.far_m)));
  const x = (metres) => em + ((width - 2 * em) * metres) / lengthM;
  const floor = height - 1.8 * em;
  for (const area of areas) {
    const wide = x(area.far_m) - x(area.near_m);
    pen.fillStyle = COLOURS.area;
    pen.fillRect(x(area.near_m) + 1, 0, wide - 2, floor);
    label(pen, area.name, x(area.near_m) + wide / 2, em, "center", Math.max(wide - 6, em));
  }
  stroke(pen, [[x(0), floor], [x(lengthM), floor]], COLOURS.text);
  const stepM = Math.ceil(lengthM / Math.max(width / (4 * em), 1));
  for (let metres = 0; metres <= lengthM; metres += stepM) {
    stroke(pen, [[x(metres), floor], [x(metres), floor + 4]], COLOURS.text);
    label(pen, metres ? `${metres} m` : "0", x(metres), height - 0.6 * em, metres === lengthM ? "right" : "center");
  }
  if (rangeM === undefined) return;
  stroke(pen, [[x(rangeM), floor], [x(rangeM), floor - 1.4 * em]], COLOURS.line, 2);
  stroke(pen, [[x(rangeM), floor - 1.4 * em]], COLOURS.line, 1.3 * em);
}

/** `limits` are the rates that raise an alarm. */
export function drawRates(canvas, past, limits) {
  const { pen, width, height, em } = begin(canvas);
  if (!past) return;
  const rates = past.rates_bpm;
  const top = 10 * Math.ceil((Math.max(20, ...rates, ...limits) + 1) / 10);
  const [left, bottom] = [2.2 * em, height - 1.8 * em];
  const x = (index) => left + ((width - left - 2) * index) / (rates.length - 1);
  const y = (rate) => bottom - ((bottom - em) * rate) / top;
  for (let rate = 0; rate <= top; rate += top > 40 ? 20 : 10) {
    stroke(pen, [[left, y(rate)], [width, y(rate)]], COLOURS.grid);
    label(pen, String(rate), left - 0.5 * em, y(rate), "right");
  }
  pen.setLineDash([3, 6]);
  for (const rate of limits) stroke(pen, [[left, y(rate)], [width, y(rate)]], COLOURS.limit);
  pen.setLineDash([]);
  for (let step = 0; step <= 3; step++) {
    const index = ((rates.length - 1) * step) / 3;
    label(pen, clockTime(past.since_ms + index * past.step_ms), x(index), height - 0.6 * em, alignAt(step, 3));
  }
  stroke(pen, rates.map((rate, index) => (rate === null ? null : [x(index), y(rate)])), COLOURS.line, 2.5);
}
