// The alarm sounds. Each is one looped buffer, so that it needs no timer to go on in a background tab.

// When each beep starts, in seconds: five and five for high priority, and three for medium.
const BURSTS = {
  high: { starts: [0, 0.22, 0.44, 0.88, 1.1, 2, 2.22, 2.44, 2.88, 3.1], beepS: 0.14, everyS: 6, hertz: 660, gain: 0.9 },
  medium: { starts: [0, 0.38, 0.76], beepS: 0.2, everyS: 10, hertz: 520, gain: 0.6 },
};
const HARMONICS = [0.45, 0.25, 0.18, 0.12]; // a pure tone is hard to locate, and weak on a small speaker
const RAMP_S = 0.02;

const context = new AudioContext();
let playing = { priority: null, source: null };

const watchdog = new GainNode(context, { gain: 0 });
watchdog.connect(context.destination);
start(BURSTS.high, true, watchdog);

function start({ starts, beepS, everyS, hertz, gain }, loop, output = context.destination) {
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, everyS * rate, rate);
  const beep = Float32Array.from({ length: beepS * rate }, (_, index) => {
    const t = index / rate;
    const tone = HARMONICS.reduce((sum, size, n) => sum + size * Math.sin(2 * Math.PI * (n + 1) * hertz * t), 0);
    return gain * tone * Math.min(1, t / RAMP_S, (beepS - t) / RAMP_S);
  });
  for (const startS of starts) buffer.copyToChannel(beep, 0, Math.round(startS * rate));
  const source = new AudioBufferSourceNode(context, { buffer, loop });
  source.connect(output);
  source.start();
  return source;
}

export const isBlocked = () => context.state !== "running";

/** A browser allows this only after a tap or a key. */
export const unblock = () => context.resume();

/** Sounds until it is called with another priority, or with null. */
export function sound(priority) {
  if (priority === playing.priority) return;
  playing.source?.stop();
  playing = { priority, source: priority && start(BURSTS[priority], true) };
}

/** Sounds high unless it is called again in time. The audio thread keeps that time, with no help from the script. */
export function soundAfter(seconds) {
  watchdog.gain.cancelScheduledValues(0).setValueAtTime(0, context.currentTime).setValueAtTime(1, context.currentTime + seconds);
}

export const sample = () => start(BURSTS.medium, false);
