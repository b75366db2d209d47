// Bursts of pulses, which differ by priority in number, pace and pitch. There is no mute.

const triplet = [0, 0.17, 0.34, 0.68, 0.85];
const BURSTS = {
  high: { starts: [...triplet, ...triplet.map((s) => s + 1.5)], hz: [880], pulseS: 0.12, gain: 0.5, everyS: 4.5 },
  medium: { starts: [0, 0.32, 0.64], hz: [587], pulseS: 0.2, gain: 0.4, everyS: 7 },
  low: { starts: [0, 0.4], hz: [440, 349], pulseS: 0.25, gain: 0.3, everyS: 20 },
  lost: { starts: [0, 0.45, 0.9, 1.35], hz: [784, 523], pulseS: 0.38, gain: 0.45, everyS: 5 },
};
// Overtones carry through a small loudspeaker, and make a sound easier to place.
const OVERTONES = [0, 1, 0.5, 0.4, 0.3, 0.2];

let context = null;
let playing = { kind: null, output: null, nextS: 0 };

export const isBlocked = () => context?.state !== "running";

/** Browsers allow this after a tap or a key, or at once where they are set up to. */
export function enable() {
  if (!window.AudioContext) return;
  context ??= new AudioContext();
  if (isBlocked()) context.resume().catch(() => {});
}

/** Call it several times a second, with the kind that should be heard or with null. */
export function keepSounding(kind) {
  if (isBlocked()) return;
  if (kind === playing.kind && (!kind || context.currentTime < playing.nextS)) return;
  playing.output?.disconnect();
  playing = { kind, output: kind && burst(kind), nextS: context.currentTime + (BURSTS[kind]?.everyS ?? 0) };
}

export function burst(kind) {
  const { starts, hz, pulseS, gain } = BURSTS[kind];
  const tone = context.createOscillator();
  const output = context.createGain();
  const beginS = context.currentTime + 0.05;
  tone.setPeriodicWave(context.createPeriodicWave(new Float32Array(OVERTONES.length), Float32Array.from(OVERTONES)));
  output.gain.value = 0;
  starts.forEach((offsetS, index) => {
    tone.frequency.setValueAtTime(hz[index % hz.length], beginS + offsetS);
    output.gain.setTargetAtTime(gain, beginS + offsetS, 0.008);
    output.gain.setTargetAtTime(0, beginS + offsetS + pulseS, 0.01);
  });
  tone.connect(output).connect(context.destination);
  tone.onended = () => output.disconnect();
  tone.start(beginS);
  tone.stop(beginS + starts.at(-1) + pulseS + 0.1);
  return output;
}
