// The panel of the senses: the camera's view, and a row of bars for each other sensor.
// A sensor that has only ever read 0 stays hidden, since the body may not have it.

import { add, decodeBytes, find, setPixels, withCommas } from "./common.js";

export function sensesPanel() {
  const gauges = new Map();

  return ({ cycle, camera, readings }) => {
    if (camera) {
      const rgb = decodeBytes(camera.rgb);
      const height = rgb.length / 3 / camera.width;
      setPixels(find("#camera"), camera.width, height, (i) => rgb.subarray(3 * i, 3 * i + 3));
      find("#camera").hidden = false;
    }
    const old = camera && camera.cycle !== cycle;
    find("#camera-age").textContent = old ? `the view of cycle ${withCommas(camera.cycle)}` : "";
    for (const reading of readings) {
      if (!gauges.has(reading.name)) gauges.set(reading.name, newGauge(reading));
    }
    gauges.forEach((show, name) => show(readings.find((row) => row.name === name)?.values ?? []));
    find("#senses").hidden = find("#camera").hidden && !find(".gauge:not([hidden])");
  };
}

/** Return a function that shows values, on a scale that grows to hold all that it has shown. */
function newGauge({ name, values: first, full }) {
  const gauge = add(find("#gauges"), "div", { className: "gauge", hidden: true });
  const row = add(gauge, "div", { className: "bars" });
  const bars = first.map(() => add(add(row, "div"), "i"));
  add(gauge, "span", { className: "name", textContent: name });
  let [most, signed] = [full, false];

  return (values) => {
    if (values.some(Boolean)) gauge.hidden = false;
    most = Math.max(most, ...values.map(Math.abs));
    signed ||= values.some((value) => value < 0);
    gauge.title = `${name}: ${values.map((value) => value?.toFixed(2)).join(", ")}`;
    const zero = signed ? 50 : 0;
    bars.forEach(({ style }, i) => {
      const length = ((100 - zero) * (values[i] ?? 0)) / most;
      style.bottom = `${zero + Math.min(length, 0)}%`;
      style.height = `${Math.abs(length)}%`;
    });
  };
}
