// The arena from above, with the body and its trail.

import { add, blank, colour, find, floats, roundBelow } from "./common.js";

const JUMP = 0.25; // A step of this share of the arena means that the body was carried.

export function arenaPanel() {
  const bounds = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  const labels = new Set();
  let scene = [];

  function include([x, y], margin = 0) {
    bounds.west = Math.min(bounds.west, x - margin);
    bounds.east = Math.max(bounds.east, x + margin);
    bounds.south = Math.min(bounds.south, y - margin);
    bounds.north = Math.max(bounds.north, y + margin);
  }

  return (frame) => {
    if (!frame.pending) scene = frame.scene;
    const poses = posesOf(floats(frame.trail));
    for (const shape of scene) {
      (shape.points ?? [shape.centre]).forEach((point) => include(point, shape.radius));
    }
    poses.forEach((pose) => include(pose, scene.length ? 0 : 0.5));
    find("#arena").hidden = bounds.west === Infinity;
    if (find("#arena").hidden) return;
    listLabels(scene, labels);

    const { pen, width, height, em } = blank(find("#arena canvas"));
    const across = Math.max(bounds.east - bounds.west, 1e-3);
    const along = Math.max(bounds.north - bounds.south, 1e-3);
    const zoom = Math.max(Math.min((width - em) / across, (height - 2.6 * em) / along), 1e-9);
    const place = ([x, y]) => [
      width / 2 + zoom * (x - (bounds.west + bounds.east) / 2),
      (height - 1.6 * em) / 2 - zoom * (y - (bounds.south + bounds.north) / 2),
    ];
    pen.lineWidth = em / 8;
    scene.forEach((shape) => drawShape(pen, shape, place, zoom));
    drawTrail(pen, poses.map(place), JUMP * zoom * Math.max(across, along));
    if (poses.length) drawBody(pen, place(poses.at(-1)), poses.at(-1)[2], 0.75 * em);

    const metres = roundBelow(width / 4 / zoom);
    pen.fillStyle = colour("quiet");
    pen.fillRect(0, height - 0.5 * em, metres * zoom, em / 8);
    pen.fillText(`${Number(metres.toPrecision(1))} m`, metres * zoom + em / 2, height - 0.1 * em);
  };
}

function posesOf(numbers) {
  const poses = Array.from({ length: numbers.length / 3 }, (_, i) => numbers.slice(3 * i, 3 * i + 3));
  return poses.filter((pose) => pose.every(Number.isFinite));
}

/** The key lists what the scene holds now, in an order that does not change. */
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

function drawShape(pen, shape, place, zoom) {
  pen.fillStyle = pen.strokeStyle = colour("quiet"); // This stays if the shape's is not a colour.
  pen.fillStyle = pen.strokeStyle = shape.colour;
  pen.beginPath();
  if (shape.type === "disc") {
    pen.arc(...place(shape.centre), Math.max(zoom * shape.radius, 1), 0, 2 * Math.PI);
  } else {
    shape.points.forEach((point) => pen.lineTo(...place(point)));
  }
  if (shape.type === "line") pen.stroke();
  else pen.fill();
}

function drawTrail(pen, points, jump) {
  pen.strokeStyle = colour("ink");
  for (let i = points.length - 1; i > 0; i--) {
    const [from, to] = [points[i - 1], points[i]];
    if (Math.hypot(to[0] - from[0], to[1] - from[1]) > jump) break;
    pen.globalAlpha = 0.15 + 0.75 * (i / points.length);
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(...to);
    pen.stroke();
  }
  pen.globalAlpha = 1;
}

function drawBody(pen, centre, heading, size) {
  pen.save();
  pen.translate(...centre);
  pen.rotate(-heading);
  pen.beginPath();
  for (const [x, y] of [[1, 0], [-0.7, 0.65], [-0.35, 0], [-0.7, -0.65]]) pen.lineTo(x * size, y * size);
  pen.closePath();
  pen.strokeStyle = colour("ground");
  pen.fillStyle = "#fff";
  pen.stroke();
  pen.fill();
  pen.restore();
}
