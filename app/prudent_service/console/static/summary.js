// The prescription beside the usual decision, its warnings, and the facts of the model.

import { byId, html } from "./dom.js";
import { decimalsOf, figure, fixed } from "./numbers.js";
import { amountsOf } from "./problem.js";

const MANY = 4;
const GRAVE = new Set([
  "outside_support",
  "worse_than_logged",
  "outcome_leak",
  "adjusted_to_outcome",
  "effect_contradicted",
  "outcome_constraint_broken",
  "outcome_constraint_unmet",
  "rule_misfits",
  "rule_unsupported",
]);
const TITLES = {
  adjusted_to_outcome: "These records cannot show the effect.",
  at_support_limit: "Limited by the history.",
  constant_decision: "No evidence.",
  determined_decision: "No evidence.",
  effect_contradicted: "The history contradicts what is known.",
  few_rows: "Little history.",
  gain_unproven: "No proven gain.",
  kept_usual: "Kept as usual.",
  missing_value: "A value is missing.",
  no_benefit: "No clear effect.",
  outcome_constraint_broken: "A limit failed its test.",
  outcome_constraint_unmet: "A limit is not met.",
  outcome_leak: "The model may be misled.",
  outside_history: "An unusual case.",
  outside_support: "Not backed by the history.",
  rule_adjusted: "Moved from the rule.",
  rule_misfits: "The rule does not suit this case.",
  rule_unsupported: "Do not act on this rule.",
  unseen_category: "A new or rare category.",
  worse_than_logged: "Do not act on this model.",
};

export function showSummary(model, answer) {
  const [left, right] = [decisions(model, answer), consequences(answer)];
  (Object.keys(answer.decision).length > MANY ? right : left).append(outcomes(answer));
  if (answer.outcome_constraints.length) right.append(standings(answer));
  byId("summary").replaceChildren(left, right);
  byId("warnings").replaceChildren(...warnings(answer.warnings));
}

export function showFacts({ problem, evaluation, ...model }) {
  const sense = problem.maximize ? "maximize" : "minimize";
  const facts = [
    [sense === "maximize" ? "Maximizes" : "Minimizes", html("code", {}, problem[sense].trim())],
    problem.constraints.length > 0 && ["Constraints", html("code", {}, problem.constraints.join("\n"))],
    problem.effects && ["Declared", effectsInWords(problem.effects)],
    ["History", `${fixed(model.rows, 0)} rows; learner ${model.learner}`],
    ["Gain a case", evaluation ? gainInWords(evaluation) : "Not evaluated"],
    ["Verdict", verdictInWords(evaluation)],
    evaluation?.robustness > 0 && ["Robustness", robustnessInWords(evaluation)],
    ...(evaluation?.outcome_constraints ?? []).map((check) => ["On held-out rows", checkInWords(check)]),
    ["Assumes", "The covariates hold everything that drove both the past decisions and their outcomes."],
    model.warnings.length > 0 && ["From training", html("ul", { class: "notes" }, warnings(model.warnings))],
  ];
  byId("facts").replaceChildren(
    ...facts.filter(Boolean).flatMap(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]),
  );
}

function decisions(model, answer) {
  const labels = Object.entries(answer.choices).map(([name, label]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      html("td", { class: "chosen" }, label),
      html("td", {}, answer.usual.choices[name]),
      html("td", {}, label === answer.usual.choices[name] ? "same" : "switch"),
    ),
  );
  const rows = amountsOf(model).map(([name, decision]) => {
    const decimals = decimalsOf(decision);
    const [chosen, usual] = [answer.decision[name], answer.usual.decision[name]].map((value) =>
      Number(value.toFixed(decimals)),
    );
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, name, decision.unit && html("span", { class: "quiet" }, ` ${decision.unit}`)),
      html("td", { class: "chosen" }, fixed(chosen, decimals)),
      html("td", {}, fixed(usual, decimals)),
      html("td", {}, fixed(chosen - usual, decimals, "exceptZero")),
    );
  });
  const head = html(
    "tr",
    {},
    ["Decision", "Prescribed", "Usual", "Change"].map((title) => html("th", { scope: "col" }, title)),
  );
  return html(
    "div",
    {},
    html("h2", {}, "Prescription ", html("span", { class: "quiet" }, "beside what was usually done in such a case")),
    html("table", { class: rows.length > MANY ? "many" : "" }, html("thead", {}, head), html("tbody", {}, labels, rows)),
  );
}

function consequences({ objective, usual, supported, verdict, gain: { estimate: gain, low, high } }) {
  const maximizes = objective.sense === "maximize";
  const scale = Math.max(Math.abs(objective.low), Math.abs(objective.high));
  const usualValue = figure(maximizes ? -usual.predicted_cost : usual.predicted_cost, scale);
  const differs = usualValue !== figure(objective.value, scale);
  let comparison = "About the same as with the usual decision.";
  if (differs && gain > 0) {
    const by = `${figure(gain)} (90% interval ${figure(low)} to ${figure(high)})`;
    comparison = `Predicted to beat the usual decision, which gives ${usualValue}, by ${by}.`;
  }
  if (differs && gain < 0) {
    comparison = `The usual decision is predicted to give ${usualValue}, but it breaks a limit or its result is less certain.`;
  }
  return html(
    "div",
    {},
    html(
      "h2",
      {},
      "Expected objective ",
      html("span", { class: "quiet" }, maximizes ? "higher is better" : "lower is better"),
    ),
    html("p", { class: "headline" }, figure(objective.value, scale)),
    html("p", { class: "quiet" }, `90% interval ${figure(objective.low, scale)} to ${figure(objective.high, scale)}`),
    html("p", { class: (gain > 0 || !differs) && supported && verdict === "better" ? "note good" : "note" }, comparison),
  );
}

function outcomes({ predicted_outcomes }) {
  const rows = Object.entries(predicted_outcomes).map(([name, value]) =>
    html("tr", {}, html("th", { scope: "row" }, name), html("td", {}, figure(value))),
  );
  return html(
    "details",
    rows.length > MANY ? {} : { open: "" },
    html("summary", {}, "Expected outcomes"),
    html("table", {}, rows),
  );
}

function standings({ outcome_constraints }) {
  const notes = outcome_constraints.map(({ constraint, value, low, high, met }) =>
    html(
      "li",
      { class: met ? "note good" : "note bad" },
      html("strong", {}, met ? "Met: " : "Not met: "),
      html("code", {}, constraint),
      `. It is ${figure(value)} (90% interval ${figure(low)} to ${figure(high)}).`,
    ),
  );
  return html("ul", { id: "outcome-constraints", class: "notes" }, notes);
}

/** One note for each kind of warning, the grave ones first. Several of a kind fold into a list. */
function warnings(notices) {
  const codes = [...new Set(notices.map((notice) => notice.code))].sort((a, b) => GRAVE.has(b) - GRAVE.has(a));
  return codes.map((code) => {
    const alike = notices.filter((notice) => notice.code === code);
    const title = TITLES[code] && html("strong", {}, `${TITLES[code]} `);
    const note = { class: GRAVE.has(code) ? "note bad" : "note", "data-code": code };
    if (alike.length < 3) return html("li", note, title, alike.map((notice) => notice.message).join(" "));
    const fields = alike
      .map((notice) => notice.field)
      .filter(Boolean)
      .join(", ");
    const messages = alike.map((notice) => html("p", {}, notice.message));
    return html("li", note, html("details", {}, html("summary", {}, title, fields), messages));
  });
}

function gainInWords({ improvement: { estimate, low, high }, rows }) {
  const interval = `90% interval ${figure(low)} to ${figure(high)}`;
  return `${figure(estimate)} (${interval}) on ${fixed(rows, 0)} held-out rows.`;
}

function effectsInWords(effects) {
  return Object.entries(effects)
    .flatMap(([outcome, words]) => Object.entries(words).map(([name, word]) => `${outcome} ${word} with ${name}`))
    .join("; ");
}

function checkInWords({ constraint, met_share, held_share }) {
  const held = held_share === null ? "" : `, and holds for ${fixed(100 * held_share, 0)}% of those`;
  return `${constraint} is marked met for ${fixed(100 * met_share, 0)}% of the cases${held}.`;
}

function verdictInWords(evaluation) {
  const verdict = evaluation?.verdict ?? "unproven";
  const words = { better: "Better than the past decisions.", unproven: "Unproven.", worse: "Worse than the past decisions." };
  const reasons = (evaluation?.reasons ?? []).map((reason) => ` ${reason.message}`);
  return html("span", { "data-verdict": verdict }, html("strong", {}, words[verdict]), reasons);
}

function robustnessInWords({ robustness, strongest_covariate: strongest }) {
  const percent = (share) => `${fixed(100 * share, 0)}%`;
  const needed = `To erase the gain, an unrecorded factor must explain ${percent(robustness)} of what the covariates leave unexplained in both decision and outcome.`;
  return strongest ? `${needed} The strongest recorded one, ${strongest.name}, explains ${percent(strongest.strength)}.` : needed;
}
