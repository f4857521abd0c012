// The charts of the page that follows a model: a trial's gain over time, and predicted against recorded outcomes.

import { html, svg } from "./dom.js";
import { figure, fixed, ticks } from "./numbers.js";

const MARGIN = { left: 48, right: 16, top: 10, bottom: 42 };

export function gainChart(path) {
  // The first intervals are so wide that they would flatten the rest, so the frame clips them.
  const ends = [0, ...path.slice(Math.floor(path.length / 4)).flatMap(({ low, high }) => [low, high])];
  const [first, last] = [path[0], path.at(-1)];
  const when = ({ at }) => at.slice(0, 16).replace("T", " ");
  const title = `Cases, from ${when(first)} to ${when(last)} UTC`;
  const label = `The gain is ${figure(last.estimate)} after ${fixed(last.cases, 0)} cases`;
  return chart([560, 260], [first.cases, last.cases], padded(ends), title, label, (x, y) => {
    const line = (points, part) => points.map((point) => `${x(point.cases)},${y(point[part])}`).join(" ");
    return [
      svg("polygon", { class: "band", points: `${line(path, "high")} ${line(path.toReversed(), "low")}` }),
      svg("line", { class: "line doubtful", x2: x(last.cases), y1: y(0), y2: y(0) }),
      svg("polyline", { class: "line", points: line(path, "estimate") }),
    ];
  });
}

export function outcomeChart({ outcome, predicted, observed, errors }) {
  const reach = errors.map((error) => 1.645 * error);
  const range = padded([...predicted, ...observed.flatMap((mean, k) => [mean - reach[k], mean + reach[k]])]);
  const name = outcome ?? "The objective";
  const drawn = chart([280, 240], range, range, "Predicted", `${name}: recorded against predicted`, (x, y) => [
    svg("line", { class: "line doubtful", x1: x(range[0]), y1: y(range[0]), x2: x(range[1]), y2: y(range[1]) }),
    ...observed.flatMap((mean, k) => [
      svg("line", { class: "line", x1: x(predicted[k]), x2: x(predicted[k]), y1: y(mean - reach[k]), y2: y(mean + reach[k]) }),
      svg("circle", { class: "prescribed", r: 4.5, cx: x(predicted[k]), cy: y(mean) }),
    ]),
  ]);
  return html("figure", {}, html("figcaption", { class: "quiet" }, `${name}, as recorded`), drawn);
}

function padded(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = 0.08 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - room, high + room];
}

/** `draw` is given the scales x and y, and returns what goes inside the frame. */
function chart([width, height], [left, right], [low, high], title, label, draw) {
  const [across, down] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const x = (value) => ((value - left) / (right - left)) * across;
  const y = (value) => Math.max(-9, Math.min(10, (high - value) / (high - low))) * down;
  const levels = ticks(low, high, down / 45);
  const grid = levels.map(({ value }) => svg("line", { class: "grid", x2: across, y1: y(value), y2: y(value) }));
  return svg(
    "svg",
    { viewBox: `${-MARGIN.left} ${-MARGIN.top} ${width} ${height}`, role: "img", "aria-label": label },
    svg("svg", { width: across, height: down }, grid, draw(x, y)),
    levels.map(({ value, label }) => svg("text", { x: -7, y: y(value) + 4, "text-anchor": "end" }, label)),
    ticks(left, right, across / 55).map(({ value, label }) =>
      svg("text", { x: x(value), y: down + 18, "text-anchor": "middle" }, label),
    ),
    svg("text", { x: across / 2, y: down + 37, "text-anchor": "middle" }, title),
  );
}
