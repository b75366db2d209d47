// The waveform's last half minute. It scrolls with the clock, so when pieces stop, a gap opens.

import { WAVE_S, drawWave } from "./charts.js";

// Pieces are a second long. Showing them this late lets the line move smoothly.
const DELAY_S = 1.5;
const LEAST_RELATIVE_SPAN = 1.2;
const LEAST_SPAN_MM = 1;
// The scale of a page that is opened during a pause, and so has seen no breath.
const ADULT_BREATH_MM = 8;

export class Waveform {
  #pieces = [];
  // The sensor time at a moment of the page's clock.
  #anchor = null;
  #speed = 1;
  #middle = 0;
  #span = 0;

  #sensorNowS() {
    return this.#anchor.sensorS + (this.#speed * (performance.now() - this.#anchor.pageMs)) / 1000;
  }

  add(pieces, speed, inPause) {
    this.#speed = speed || 1;
    for (const piece of pieces) {
      const last = this.#pieces.at(-1);
      const restarted = last && (piece.elapsed_s <= last.elapsed_s || piece.millimetres !== last.millimetres);
      if (restarted) [this.#pieces, this.#anchor] = [[], null];
      this.#pieces.push({ ...piece, inPause });
    }
    if (!pieces.length) return;
    const { elapsed_s: newestS, millimetres } = pieces.at(-1);
    const aheadS = this.#anchor && this.#sensorNowS() - newestS;
    if (!this.#anchor || aheadS < 0 || aheadS > 2 * this.#speed) {
      this.#anchor = { sensorS: newestS, pageMs: performance.now() };
    }
    this.#pieces = this.#pieces.filter((piece) => newestS - piece.elapsed_s < WAVE_S + DELAY_S * this.#speed);
    const shown = this.#pieces.filter((piece) => newestS - piece.elapsed_s < WAVE_S);
    const values = shown.flatMap((piece) => piece.samples).filter((value) => value !== null);
    if (!values.length) return;
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const paused = shown.some((piece) => piece.inPause);
    const least = millimetres ? (this.#span || !paused ? LEAST_SPAN_MM : ADULT_BREATH_MM) : LEAST_RELATIVE_SPAN;
    // The scale does not shrink during a pause, or the heartbeat would be drawn as large as breaths.
    this.#span = Math.max(high - low, least, paused ? this.#span : 0);
    this.#middle = (low + high) / 2;
  }

  /** Returns words for the scale. */
  draw(canvas) {
    const samples = [];
    const nowS = this.#anchor ? this.#sensorNowS() - DELAY_S * this.#speed : 0;
    this.#pieces.forEach((piece, index) => {
      if (piece.elapsed_s - this.#pieces[index - 1]?.elapsed_s > 1.5 && samples.length) samples.push(null);
      piece.samples.forEach((value, at) => {
        const agoS = nowS - (piece.elapsed_s - 1 + (at + 1) / piece.samples.length);
        if (agoS >= 0 && agoS <= WAVE_S) samples.push(value === null ? null : [agoS, value, piece.inPause]);
      });
    });
    drawWave(canvas, samples, this.#middle, this.#span);
    if (!samples.length) return "";
    const scale = this.#pieces.at(-1).millimetres ? `, scale ${this.#span.toFixed(1)} mm` : "";
    return `chest movement${scale}${samples.some((each) => each?.[2]) ? "; thin amber is a pause" : ""}`;
  }
}
