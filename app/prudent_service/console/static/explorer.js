// Trying other decisions than the prescribed one. A move is read off the curve at once, then scored by the service.

import { call } from "./api.js";
import { DecisionCard } from "./decision.js";
import { byId, html } from "./dom.js";
import { figure } from "./numbers.js";
import { readCurve } from "./plot.js";
import { amountsOf } from "./problem.js";

const POINTS = 201;
const PAUSE_MILLISECONDS = 150;

export class Explorer {
  asking = new AbortController();

  /** `request` is the body that gave `answer`. */
  constructor(model, request, answer, onError) {
    Object.assign(this, { request, answer, onError });
    this.cards = amountsOf(model).map(
      ([name, decision]) => new DecisionCard(name, decision, answer, (card) => this.preview(card)),
    );
    byId("plots").replaceChildren(...this.cards.map((card) => card.element));
    byId("plots").parentElement.hidden = !this.cards.length;
    byId("trial").hidden = true;
    this.resizing = new ResizeObserver(() => this.cards.forEach((card) => card.draw()));
    this.resizing.observe(byId("plots"));
    this.refresh(null);
  }

  close() {
    this.cancel();
    this.resizing.disconnect();
  }

  restore() {
    const moved = this.cards.find((card) => card.moved);
    this.cancel();
    for (const card of this.cards) card.show(card.prescribed);
    moved?.slider.focus({ preventScroll: true }); // The button that had the focus is about to go.
    byId("trial").hidden = true;
    this.refresh(null);
  }

  cancel() {
    clearTimeout(this.timer);
    this.asking.abort();
    this.asking = new AbortController();
  }

  preview(card) {
    this.cancel();
    // A curve holds the other decisions still, so it is out of date once one of them moves.
    for (const other of this.cards) other.current &&= other === card;
    const found = card.current && readCurve(card.points, card.value);
    if (found) this.tell("about ", found.objective, found.before.supported && found.after.supported, !forbids(card));
    else this.note("Working…");
    byId("trial").setAttribute("aria-busy", "true");
    this.timer = setTimeout(() => this.refresh(card), PAUSE_MILLISECONDS);
  }

  /** After `card` has moved, or with null to draw every curve afresh. */
  async refresh(card) {
    const { signal } = this.asking;
    const decision = Object.fromEntries(this.cards.map(({ name, value }) => [name, value]));
    const { choices } = this.answer;
    if (!card) for (const each of this.cards) each.current = false;
    const redraw = async (each) => {
      each.setCurve(
        (await call("curve", { ...this.request, along: each.name, decision, choices, points: POINTS }, signal)).points,
      );
      each.current = true;
    };
    try {
      await Promise.all(this.cards.filter((each) => !each.current).map(redraw));
      if (card) {
        const { model, covariates, constraints } = this.request;
        const scored = await call("predict", { model, covariates, decision, choices, constraints }, signal);
        // The service knows the constraints exactly; only the curve knows this case's own bounds.
        const broken = scored.warnings.some(({ code }) => code === "infeasible_decision");
        const allowed = !broken && scored.outcome_constraints.every(({ met }) => met) && !forbids(card);
        this.tell("", scored.objective.value, scored.supported, allowed);
      }
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 422 && card) this.note(error.message);
      else this.onError(error);
    }
    byId("trial").removeAttribute("aria-busy");
  }

  tell(hedge, value, supported, allowed) {
    const { sense, value: best } = this.answer.objective;
    const loss = sense === "maximize" ? best - value : value - best;
    const difference = loss
      ? `${hedge}${figure(Math.abs(loss))} ${loss > 0 ? "worse than" : "better than"}`
      : "the same as";
    this.note(
      `Your choice gives ${hedge}${figure(value)}: `,
      html("strong", {}, `${difference} the prescription.`),
      allowed ? "" : " It breaks a limit.",
      supported ? "" : " Too few similar cases tried it, so that figure is a guess.",
      allowed && supported && loss < 0 ? " The prescription gives that up for a result that is better known." : "",
    );
  }

  note(...parts) {
    byId("trial-text").replaceChildren(...parts);
    byId("trial").hidden = !this.cards.some((card) => card.moved);
  }
}

function forbids(card) {
  const found = readCurve(card.points, card.value);
  return Boolean(found) && !found.before.feasible && !found.after.feasible;
}
