// Ask for one frame at a time, and hand it to each panel. messages.py describes what comes.

import { areasPanel } from "./areas.js";
import { arenaPanel } from "./arena.js";
import { ranksPanel, valuePanel } from "./charts.js";
import { counted, find } from "./common.js";
import { sensesPanel } from "./senses.js";
import { transport } from "./transport.js";

const RETRY_MILLISECONDS = 1000;

async function ask(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.status === 204 ? null : response.json();
}

function setStatus(text, live = false) {
  if (find("#status").textContent !== text) find("#status").textContent = text;
  find("#status").classList.toggle("live", live);
}

function headerPanel({ title, subtitle, cycle_seconds: seconds }) {
  document.title = find("#title").textContent = title;
  find("#subtitle").textContent = subtitle;

  return ({ cycle, stage, notes }) => {
    find("#stage").textContent = stage;
    find("#time").textContent = `${(cycle * seconds).toFixed(1)} s`;
    find("#cycle").textContent = `cycle ${counted(cycle)}`;
    find("#notes").textContent = notes.join(" ");
  };
}

/** Say that the server has gone. When one is back, it may have another run, so start afresh. */
async function awaitServer(replay) {
  setStatus(replay ? "not connected" : "ended");
  find("#notes").textContent = replay
    ? "bbd-mpi view has ended, or cannot be reached."
    : "The run has ended, or cannot be reached. To replay it, use: bbd-mpi view DIR";
  do await new Promise((wake) => setTimeout(wake, RETRY_MILLISECONDS));
  while (!(await ask("layout").catch(() => null)));
  location.reload();
}

async function main() {
  const layout = await ask("layout").catch(() => awaitServer(false));
  if (!layout) return;
  const makers = [headerPanel, sensesPanel, arenaPanel, areasPanel, valuePanel, ranksPanel];
  const panels = makers.map((make) => make(layout));
  const wanted = layout.timeline && transport(layout);
  let shown = null;
  const draw = () => shown && panels.forEach((panel) => panel(shown));
  const resized = new ResizeObserver(draw);
  document.querySelectorAll("main .plot").forEach((plot) => resized.observe(plot));

  for (;;) {
    await new Promise(requestAnimationFrame); // A hidden tab asks for nothing.
    const cycle = wanted?.();
    if (wanted && shown?.cycle === cycle && !shown.pending) continue;
    let frame;
    try {
      frame = await ask(wanted ? `frame?cycle=${cycle}` : "frame");
    } catch {
      return awaitServer(wanted);
    }
    if (wanted) setStatus(frame.pending ? "seeking" : "replay");
    else setStatus(frame ? "live" : "waiting for a cycle", Boolean(frame));
    shown = frame ?? shown;
    find("main").hidden = !shown;
    draw();
  }
}

main();
