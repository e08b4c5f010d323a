// Two panels: the value signal over time, and each rank's share of the cycle.

import { add, clearCanvas, colour, decodeFloats, find, roundBelow, withCommas } from "./common.js";

const MIN_CYCLES = 600; // The value signal's chart is at least this wide.
const RECENT_FRAMES = 15; // During a run, each time shown is the median of this many frames.

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

export function valuePanel({ value_area: area, cycle_seconds: seconds, timeline }) {
  find("#value").hidden = area === null;
  let trough = 0;
  let peak = Math.max(0, ...decodeFloats(timeline?.values ?? "").filter(Number.isFinite));

  return (frame) => {
    if (area === null) return;
    const values = decodeFloats(frame.values);
    const known = values.filter(Number.isFinite);
    find("#value-now").textContent = `mean activity of ${area}: ${known.at(-1)?.toFixed(2) ?? "–"}`;
    [trough, peak] = [Math.min(trough, ...known), Math.max(peak, ...known)];
    const top = [0.1, 0.2, 0.5, 1].find((limit) => peak <= limit) ?? Math.ceil(peak);

    const { context, width, height, em } = clearCanvas(find("#value canvas"));
    const [left, floor] = [2.2 * em, height - 1.5 * em];
    const span = Math.max(values.length, MIN_CYCLES);
    const first = Math.max(frame.cycle - span, 0);
    const x = (cycle) => left + ((width - left) * (cycle - first)) / span;
    const y = (value) => floor - ((floor - em / 2) * (value - trough)) / (top - trough);
    context.textBaseline = "middle";
    for (const level of [0, top]) {
      context.fillStyle = colour("rule");
      context.fillRect(left, y(level), width, 1);
      context.fillStyle = colour("quiet");
      context.textAlign = "right";
      context.fillText(level, left - em / 2, y(level));
    }
    const tick = roundBelow((span * seconds) / 4);
    context.textAlign = "center";
    const last = (first + 0.96 * span) * seconds;
    for (let time = tick * Math.ceil((first * seconds) / tick); time < last; time += tick) {
      context.fillText(`${withCommas(time)} s`, x(time / seconds), height - em / 2);
    }
    context.lineWidth = em / 8;
    drawSignal(context, values, (i) => x(frame.cycle - values.length + 1 + i), y);
  };
}

/** Draw a line through the values that are known, and shade what is under it. */
export function drawSignal(context, values, x, y) {
  const known = [...values.keys()].filter((i) => Number.isFinite(values[i]));
  if (!known.length) return;
  context.strokeStyle = context.fillStyle = colour("value");
  context.beginPath();
  known.forEach((i) => context.lineTo(x(i), y(values[i])));
  context.stroke();
  context.lineTo(x(known.at(-1)), y(0));
  context.lineTo(x(known[0]), y(0));
  context.globalAlpha *= 0.2;
  context.fill();
  context.globalAlpha = 1;
}

export function ranksPanel({ timeline }) {
  const list = find("#shares");
  let [rows, recent] = [null, []];

  return ({ busy, milliseconds }) => {
    const times = [milliseconds, ...busy.map(([, time]) => time)];
    recent = [times, ...recent].slice(0, timeline ? 1 : RECENT_FRAMES);
    const [whole, ...parts] = times.map((_, i) => median(recent.map((row) => row[i])));
    rows ??= busy.map(([name]) => {
      const row = add(list, "div", { className: "share" });
      add(row, "span", { className: "name", textContent: name });
      return { bar: add(add(row, "div"), "i"), figure: add(row, "output", { ariaLive: "off" }) };
    });
    const columns = Math.ceil(rows.length / 6);
    list.style.gridTemplateRows = `repeat(${Math.ceil(rows.length / columns)}, 1fr)`;
    list.style.setProperty("--label", `${Math.max(...busy.map(([name]) => name.length))}ch`);
    find("#cycle-time").textContent = `which takes ${whole.toFixed(whole < 10 ? 2 : 0)} ms`;
    rows.forEach(({ bar, figure }, i) => {
      const share = Math.min(Math.round((100 * parts[i]) / whole) || 0, 100);
      bar.style.width = figure.textContent = `${share}%`;
    });
  };
}
