// The objective along one decision: its interval, where the history supports it, and where it is allowed.

import { svg } from "./dom.js";
import { ticks } from "./numbers.js";

const MARGIN = { left: 48, right: 12, top: 12, bottom: 24 };

/** The curve's objective at any value, and the points on either side. Null where the objective has no value. */
export function readCurve(points, value) {
  const index = points.findIndex((point) => point.value >= value - 1e-12 * Math.abs(value));
  if (index < 0 || (index === 0 && points[0].value > value)) return null;
  const after = points[index];
  const before = after.value <= value ? after : points[index - 1];
  const share = before === after ? 0 : (value - before.value) / (after.value - before.value);
  return {
    objective: before.objective.value + share * (after.objective.value - before.objective.value),
    before,
    after,
  };
}

/** The stretches of neighbouring points that pass the test, each as its first and last index. */
export function stretches(points, test) {
  const found = [];
  points.forEach((point, index) => {
    if (!test(point)) return;
    if (found.at(-1)?.[1] === index - 1) found.at(-1)[1] = index;
    else found.push([index, index]);
  });
  return found;
}

/** The value of the decision under a pointer. */
export function valueUnder(canvas, event, { min, max }) {
  const box = canvas.getBoundingClientRect();
  return min + ((event.clientX - box.left - MARGIN.left) / (box.width - MARGIN.left - MARGIN.right)) * (max - min);
}

/** `marks` holds the values `usual`, `prescribed` and, if it differs, `tried`. */
export function drawPlot(canvas, decision, points, marks) {
  const { width, height } = canvas.getBoundingClientRect();
  if (!width || !points.length) return canvas.replaceChildren();
  const [across, down] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const [low, high] = verticalRange(points, [marks.usual, marks.prescribed]);
  const x = (value) => ((value - decision.min) / (decision.max - decision.min || 1)) * across;
  // A wild extrapolation is held just outside the frame, which clips it.
  const y = (value) => Math.max(-9, Math.min(10, (high - value) / (high - low))) * down;
  const path = (some, part) => some.map((point) => `${x(point.value)},${y(point.objective[part])}`).join(" ");
  const halfway = (a, b) => x(((points[a] ?? points[b]).value + (points[b] ?? points[a]).value) / 2);
  const shade = (test, attributes) =>
    stretches(points, test).map(([first, last]) => {
      const [start, end] = [halfway(first - 1, first), halfway(last, last + 1)];
      return svg("rect", { x: start, width: end - start, ...attributes });
    });
  const dot = (name, r) => {
    const found = marks[name] != null && readCurve(points, marks[name]);
    return (
      found &&
      svg("circle", { class: name, r, cx: x(marks[name]), cy: Math.max(0, Math.min(down, y(found.objective))) })
    );
  };
  const levels = ticks(low, high, down / 45);
  const clipped = svg(
    "svg",
    { width: across, height: down },
    levels.map(({ value }) => svg("line", { class: "grid", x2: across, y1: y(value), y2: y(value) })),
    svg("polygon", { class: "band", points: `${path(points, "high")} ${path(points.toReversed(), "low")}` }),
    shade((point) => !point.supported, { class: "unsupported", height: down }),
    svg("polyline", { class: "line doubtful", points: path(points, "value") }),
    stretches(points, (point) => point.supported).map(([first, last]) =>
      svg("polyline", { class: "line", points: path(points.slice(first, last + 1), "value") }),
    ),
  );
  canvas.replaceChildren(
    svg(
      "g",
      { transform: `translate(${MARGIN.left} ${MARGIN.top})` },
      clipped,
      svg("line", { class: "grid", x2: across, y1: down, y2: down }),
      shade((point) => !point.feasible, { class: "forbidden", y: down, height: 3 }),
      levels.map(({ value, label }) => svg("text", { x: -7, y: y(value) + 4, "text-anchor": "end" }, label)),
      ticks(decision.min, decision.max, across / 55).map(({ value, label }) =>
        svg("text", { x: x(value), y: down + 18, "text-anchor": "middle" }, label),
      ),
      marks.tried != null && svg("line", { class: "tried", x1: x(marks.tried), x2: x(marks.tried), y2: down }),
      dot("usual", 4.5),
      dot("prescribed", 6.5),
      dot("tried", 4.5),
    ),
  );
}

/** Wide enough for the supported part and the marks. The rest would often flatten what matters. */
function verticalRange(points, marks) {
  const marked = marks
    .map((value) => readCurve(points, value))
    .flatMap((found) => (found ? [found.before, found.after] : []));
  const wanted = [...points.filter((point) => point.supported), ...marked];
  const ends = (wanted.length ? wanted : points).flatMap(({ objective }) => [objective.low, objective.high]);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const room = 0.12 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - room, high + room];
}
