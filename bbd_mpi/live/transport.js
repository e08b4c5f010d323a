// Play, pause and the scrubber of a replay.

import { drawSignal } from "./charts.js";
import { blank, colour, find, floats } from "./common.js";

/** Set up the controls, and return a function that gives the cycle to show now. */
export function transport({ timeline, cycle_seconds: seconds }) {
  const [button, scrubber] = [find("#play"), find("#scrubber")];
  let [position, playing, then] = [1, false, 0];

  function play(wanted) {
    if (wanted && position >= timeline.cycles) position = 1;
    [playing, then] = [wanted, performance.now()];
    button.textContent = playing ? "Pause" : "Play";
  }

  scrubber.max = timeline.cycles;
  scrubber.value = position;
  scrubber.oninput = () => (position = scrubber.valueAsNumber);
  button.onclick = () => play(!playing);
  document.onkeydown = (event) => {
    if (event.target.matches("select") || (event.key === " " && event.target === button)) return;
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.altKey || event.metaKey || (!step && event.key !== " ")) return;
    event.preventDefault();
    play(!step && !playing);
    if (step) position = Math.min(Math.max(Math.floor(position) + step, 1), timeline.cycles);
  };
  find("#transport").hidden = false;
  new ResizeObserver(() => drawTimeline(timeline)).observe(scrubber);

  return () => {
    if (playing) {
      const now = performance.now();
      const elapsed = Math.min((now - then) / 1000, 1); // A hidden tab does not play on.
      position = Math.min(position + (elapsed * find("#speed").value) / seconds, timeline.cycles);
      then = now;
      if (position === timeline.cycles) play(false);
    }
    scrubber.value = Math.floor(position);
    return Math.floor(position);
  };
}

function drawTimeline({ cycles, stages, values }) {
  const { pen, width, height, em } = blank(find("#transport canvas"));
  const signal = floats(values);
  const peak = Math.max(1e-6, ...signal.filter(Number.isFinite));
  const x = (i) => (width * i) / Math.max(signal.length - 1, 1);
  pen.globalAlpha = 0.6;
  drawSignal(pen, signal, x, (value) => height - ((height - 1.4 * em) * value) / peak);
  pen.globalAlpha = 1;
  pen.fillStyle = colour("accent");
  for (const [first, name] of stages) {
    const left = (width * (first - 1)) / cycles;
    if (first > 1) pen.fillRect(left, 0, 1, height);
    pen.fillText(name, left + em / 2, 1.1 * em);
  }
}
