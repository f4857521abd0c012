// The page that follows a model in use: its newest trial, drift, and predicted against recorded outcomes.

import { call } from "./api.js";
import { byId, html } from "./dom.js";
import { figure, fixed } from "./numbers.js";
import { gainChart, outcomeChart } from "./watch-charts.js";

const SHOWN_COVARIATES = 12;
const VERDICTS = {
  better: ["note good", "Better than the control."],
  unproven: ["note", "Unproven."],
  worse: ["note bad", "Worse than the control."],
};

export async function showWatch({ name, version }, signal) {
  const none = (error) => (error.status === 404 ? null : Promise.reject(error));
  const [trial, monitor] = await Promise.all([
    call(`models/${encodeURIComponent(name)}/trial`, null, signal).catch(none),
    call(`models/${encodeURIComponent(`${name}@${version}`)}/monitor`, null, signal),
  ]);
  byId("watch").replaceChildren(trialCard(name, trial), driftCard(monitor), outcomesCard(monitor));
}

const quiet = (...words) => html("p", { class: "quiet" }, words);
const note = ({ code, message }) => html("p", { class: "note", "data-code": code }, message);
const notesOf = (monitor, code) => monitor.warnings.filter((each) => each.code === code).map(note);

function card(id, title, aside, ...content) {
  const heading = html("h2", {}, `${title} `, html("span", { class: "quiet" }, aside));
  return html("section", { id, class: "card", "aria-label": title }, heading, ...content);
}

function table(titles, rows) {
  const head = html("tr", {}, titles.map((title) => html("th", { scope: "col" }, title)));
  const body = rows.map(([name, ...cells]) =>
    html("tr", {}, html("th", { scope: "row" }, name), cells.map((cell) => html("td", {}, cell))),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, body));
}

function trialCard(name, trial) {
  if (!trial) {
    const command = html("code", {}, `prudent trials start ${name}`);
    return card("gain", "Trial", "", quiet("This model has had no trial. ", command, " starts one."));
  }
  const { improvement: gain, model, verdict } = trial;
  const [kind, words] = VERDICTS[verdict];
  const reasons = new Set([...trial.reasons, ...trial.warnings].map((each) => ` ${each.message}`));
  const arms = Object.entries(trial.arms).map(([arm, { units, cases, outcomes }]) => [
    arm,
    ...[units, cases, outcomes].map((count) => fixed(count, 0)),
  ]);
  const summary = html(
    "div",
    {},
    html("p", { class: kind, "data-verdict": verdict }, html("strong", {}, words), [...reasons]),
    gain && html("p", { class: "headline" }, figure(gain.estimate, Math.max(-gain.low, gain.high))),
    gain && quiet(`Gain a case, with a 90% interval from ${figure(gain.low)} to ${figure(gain.high)}.`),
    table(["Arm", "Units", "Cases", "Outcomes"], arms),
  );
  const chart = html(
    "figure",
    {},
    trial.path.length > 1 && gainChart(trial.path),
    quiet("The gain among the cases assigned so far. The interval holds however often you look."),
  );
  const against = trial.against === "usual" ? "the usual decision" : trial.against;
  const aside = `${model.name}@${model.version} against ${against}, ${trial.state}`;
  return card("gain", "Trial", aside, html("div", { class: "pair" }, summary, chart));
}

function driftCard(monitor) {
  const largest = monitor.drift.toSorted((a, b) => b.drifted - a.drifted || b.shift - a.shift);
  const rows = largest.slice(0, SHOWN_COVARIATES).map(({ covariate, shift, drifted }) => [
    covariate,
    html("progress", { value: shift, max: 1, class: drifted ? "drifted" : "", "aria-hidden": "true" }),
    fixed(shift, 2),
  ]);
  return card(
    "drift",
    "Drift",
    `the latest ${fixed(monitor.cases, 0)} cases against the history`,
    notesOf(monitor, "covariate_drift"),
    rows.length ? table(["Covariate", "", "Shift in standard deviations"], rows) : quiet(TOO_FEW_CASES),
    largest.length > rows.length && quiet(`These are the largest of ${largest.length}.`),
  );
}

function outcomesCard(monitor) {
  const { predictions, calibration, followed_share: followed } = monitor;
  const rows = predictions.map(({ outcome, predicted, recorded }) => [outcome, figure(predicted), figure(recorded)]);
  return card(
    "outcomes",
    "Predicted against recorded",
    `the latest ${fixed(monitor.outcomes, 0)} outcomes`,
    notesOf(monitor, "predictions_off"),
    rows.length ? table(["Mean of", "Predicted", "Recorded"], rows) : quiet("Too few outcomes are recorded yet."),
    html("div", { class: "small-charts" }, calibration.map(outcomeChart)),
    followed !== null && quiet(`The advice was followed in ${fixed(100 * followed, 0)}% of these cases.`),
  );
}

const TOO_FEW_CASES = 'Too few cases are stored yet. A case is stored if its request has "trial".';
