// One decision's card: its plot, and three ways to move it (the plot, a slider and a box).

import { html, svg } from "./dom.js";
import { decimalsOf, fixed, parse } from "./numbers.js";
import { drawPlot, stretches, valueUnder } from "./plot.js";

const TOUCH_SLACK_PIXELS = 8;

export class DecisionCard {
  points = [];

  /** `onMove` is called with this card whenever the user changes its value. */
  constructor(name, decision, answer, onMove) {
    Object.assign(this, { name, decision, onMove, decimals: decimalsOf(decision) });
    this.prescribed = this.value = answer.decision[name];
    this.usual = answer.usual.decision[name];
    this.alone = Object.keys(answer.decision).length === 1;
    const { min, max, step, unit } = decision;
    this.box = html("input", { "aria-label": `Value of ${name}`, autocomplete: "off" });
    this.slider = html("input", { type: "range", min, max, step: step ?? "any", "aria-label": `Try ${name}` });
    this.canvas = svg("svg", { role: "img", "aria-label": `The objective along ${name}` });
    this.support = html("p", { class: "quiet" }, "Working…");
    const title = html("h3", {}, name, unit && html("span", { class: "quiet" }, ` ${unit}`));
    this.element = html(
      "article",
      { class: "card decision" },
      html("header", {}, title, this.box),
      this.canvas,
      this.slider,
      this.support,
    );
    this.listen();
    this.show(this.value);
  }

  get moved() {
    return this.value !== this.prescribed;
  }

  show(value) {
    this.value = value;
    this.box.value = value.toFixed(this.decimals);
    this.slider.value = value;
    this.slider.setAttribute("aria-valuetext", `${this.box.value} ${this.decision.unit ?? ""}`.trim());
    this.element.classList.toggle("moved", this.moved);
    this.draw();
  }

  setCurve(points) {
    this.points = points;
    const ranges = stretches(points, (point) => point.supported).map((ends) =>
      [...new Set(ends)].map((index) => fixed(points[index].value, this.decimals)).join(" to "),
    );
    const lead = this.alone ? "Supported by the history" : "Supported, given the others";
    this.support.textContent = `${lead}: ${ranges.join(", and ") || "none of the values plotted"}`;
    this.draw();
  }

  draw() {
    const marks = { usual: this.usual, prescribed: this.prescribed, tried: this.moved ? this.value : null };
    drawPlot(this.canvas, this.decision, this.points, marks);
  }

  listen() {
    let touchedAt = null; // A touch may be the start of a scroll, until it moves sideways.
    const drag = (event) => this.move(valueUnder(this.canvas, event, this.decision));
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      touchedAt = event.pointerType === "touch" ? event.clientX : null;
      if (touchedAt === null) drag(event);
    });
    this.canvas.addEventListener("pointermove", (event) => {
      if (Math.abs(event.clientX - touchedAt) > TOUCH_SLACK_PIXELS) touchedAt = null;
      if (touchedAt === null && this.canvas.hasPointerCapture(event.pointerId)) drag(event);
    });
    this.canvas.addEventListener("pointerup", drag);
    this.slider.addEventListener("input", () => this.move(this.slider.valueAsNumber));
    this.box.addEventListener("change", () => this.move(parse(this.box.value) ?? this.value));
  }

  /** To the nearest value that the decision's own bounds and step allow. */
  move(wanted) {
    const { min, max, step } = this.decision;
    const last = step ? min + step * Math.floor((max - min) / step + 1e-9) : max;
    const stepped = step ? min + step * Math.round((wanted - min) / step) : wanted;
    const text = Math.min(last, Math.max(min, stepped)).toFixed(this.decimals);
    const before = this.value;
    this.show(
      text === this.prescribed.toFixed(this.decimals) ? this.prescribed : Math.min(max, Math.max(min, Number(text))),
    );
    if (this.value !== before) this.onMove(this);
  }
}
