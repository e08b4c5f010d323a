// The panel of the arena, seen from above, with the body and its trail.

import { add, clearCanvas, colour, decodeFloats, find, roundBelow } from "./common.js";

// A step longer than this share of the arena means that the body was moved, so the trail ends there.
const JUMP = 0.25;

export function arenaPanel() {
  const bounds = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  const labels = new Set();
  let scene = [];

  // The view only ever grows, so that it does not jump about.
  function include([x, y], margin = 0) {
    bounds.west = Math.min(bounds.west, x - margin);
    bounds.east = Math.max(bounds.east, x + margin);
    bounds.south = Math.min(bounds.south, y - margin);
    bounds.north = Math.max(bounds.north, y + margin);
  }

  return (frame) => {
    if (!frame.pending) scene = frame.scene;
    const poses = posesOf(decodeFloats(frame.trail));
    for (const shape of scene) {
      (shape.points ?? [shape.centre]).forEach((point) => include(point, shape.radius));
    }
    poses.forEach((pose) => include(pose, scene.length ? 0 : 0.5));
    find("#arena").hidden = bounds.west === Infinity;
    if (find("#arena").hidden) return;
    listLabels(scene, labels);

    const { context, width, height, em } = clearCanvas(find("#arena canvas"));
    const across = Math.max(bounds.east - bounds.west, 1e-3);
    const along = Math.max(bounds.north - bounds.south, 1e-3);
    const zoom = Math.max(Math.min((width - em) / across, (height - 2.6 * em) / along), 1e-9);
    const place = ([x, y]) => [
      width / 2 + zoom * (x - (bounds.west + bounds.east) / 2),
      (height - 1.6 * em) / 2 - zoom * (y - (bounds.south + bounds.north) / 2),
    ];
    context.lineWidth = em / 8;
    scene.forEach((shape) => drawShape(context, shape, place, zoom));
    drawTrail(context, poses.map(place), JUMP * zoom * Math.max(across, along));
    if (poses.length) drawBody(context, place(poses.at(-1)), poses.at(-1)[2], 0.75 * em);

    // The scale bar.
    const metres = roundBelow(width / 4 / zoom);
    context.fillStyle = colour("quiet");
    context.fillRect(0, height - 0.5 * em, metres * zoom, em / 8);
    context.fillText(`${Number(metres.toPrecision(1))} m`, metres * zoom + em / 2, height - 0.1 * em);
  };
}

/** Split a flat array into [x, y, heading] poses, and drop those that are not known. */
function posesOf(numbers) {
  const poses = Array.from({ length: numbers.length / 3 }, (_, i) => numbers.slice(3 * i, 3 * i + 3));
  return poses.filter((pose) => pose.every(Number.isFinite));
}

/** Fill the legend with the scene's present labels, in the order in which they were first seen. */
function listLabels(scene, labels) {
  const key = find("#arena-key");
  const colours = new Map(scene.filter((shape) => shape.label).map((s) => [s.label, s.colour]));
  colours.forEach((_, label) => labels.add(label));
  key.replaceChildren();
  for (const label of [...labels].filter((known) => colours.has(known))) {
    const item = add(key, "li");
    add(item, "i").style.backgroundColor = colours.get(label);
    item.append(label);
  }
}

function drawShape(context, shape, place, zoom) {
  // A canvas ignores a colour that is not valid, so set a fallback first.
  context.fillStyle = context.strokeStyle = colour("quiet");
  context.fillStyle = context.strokeStyle = shape.colour;
  context.beginPath();
  if (shape.type === "disc") {
    context.arc(...place(shape.centre), Math.max(zoom * shape.radius, 1), 0, 2 * Math.PI);
  } else {
    shape.points.forEach((point) => context.lineTo(...place(point)));
  }
  if (shape.type === "line") context.stroke();
  else context.fill();
}

function drawTrail(context, points, jump) {
  context.strokeStyle = colour("ink");
  for (let i = points.length - 1; i > 0; i--) {
    const [from, to] = [points[i - 1], points[i]];
    if (Math.hypot(to[0] - from[0], to[1] - from[1]) > jump) break;
    context.globalAlpha = 0.15 + 0.75 * (i / points.length);
    context.beginPath();
    context.moveTo(...from);
    context.lineTo(...to);
    context.stroke();
  }
  context.globalAlpha = 1;
}

function drawBody(context, centre, heading, size) {
  context.save();
  context.translate(...centre);
  context.rotate(-heading);
  context.beginPath();
  const arrowhead = [[1, 0], [-0.7, 0.65], [-0.35, 0], [-0.7, -0.65]];
  for (const [x, y] of arrowhead) context.lineTo(x * size, y * size);
  context.closePath();
  context.strokeStyle = colour("ground");
  context.fillStyle = "#fff";
  context.stroke();
  context.fill();
  context.restore();
}
