// The case's form, made from a model's schema.

import { Refusal } from "./api.js";
import { byId, html } from "./dom.js";
import { parse } from "./numbers.js";
import { amountsOf } from "./problem.js";

const UNKNOWN = "(not known)";

export class CaseForm {
  constructor(model) {
    this.fields = model.covariates.map(covariateField);
    this.bounds = amountsOf(model).map(boundFields);
    byId("covariates").replaceChildren(...this.fields.map((field) => field.element));
    byId("bounds").replaceChildren(...this.bounds.map((bound) => bound.element));
    byId("constraints").value = "";
  }

  /** The body of a request, without the model. */
  read() {
    const limited = this.bounds.filter(({ min, max }) => min.value.trim() || max.value.trim());
    return {
      covariates: Object.fromEntries(this.fields.map(({ name, read }) => [name, read()])),
      bounds: Object.fromEntries(
        limited.map(({ name, min, max }) => [
          name,
          { min: readBound(name, "min", min), max: readBound(name, "max", max) },
        ]),
      ),
      constraints: byId("constraints")
        .value.split("\n")
        .filter((line) => line.trim()),
    };
  }

  /** Marks the input that an error's `field` names, and clears any other mark. Returns that input, if there is one. */
  blame(field) {
    const inputs = new Map([
      ...this.bounds.flatMap(({ name, min, max }) => [
        [`bounds.${name}`, min],
        [`bounds.${name}.min`, min],
        [`bounds.${name}.max`, max],
      ]),
      ...this.fields.map(({ name, input }) => [name, input]),
    ]);
    const input = inputs.get(field) ?? (field?.startsWith("constraints") ? byId("constraints") : null);
    for (const marked of byId("case").querySelectorAll("[aria-invalid]")) marked.removeAttribute("aria-invalid");
    input?.setAttribute("aria-invalid", "true");
    if (byId("limits").contains(input)) byId("limits").open = true;
    return input;
  }
}

function covariateField(covariate, index) {
  const id = `covariate-${index}`;
  const choices = covariate.type === "boolean" ? [true, false] : covariate.categories;
  const { input, read } = choices?.length ? choice(covariate, choices) : typed(covariate);
  const range = covariate.min == null ? null : `seen: ${brief(covariate.min)} to ${brief(covariate.max)}`;
  input.id = id;
  if (range) input.setAttribute("aria-describedby", `${id}-range`);
  const heading = [
    html("label", { for: id }, covariate.name),
    range && html("span", { id: `${id}-range`, class: "quiet" }, range),
  ];
  return {
    name: covariate.name,
    input,
    read,
    element: html("div", {}, html("div", { class: "label-line" }, heading), input),
  };
}

function choice({ typical }, choices) {
  const label = (value) => (value === true ? "Yes" : value === false ? "No" : value);
  const options = choices.map((value) => new Option(label(value), value, value === typical, value === typical));
  const input = html("select", {}, options, new Option(UNKNOWN, ""));
  return { input, read: () => choices[input.selectedIndex] ?? null };
}

// A text box even for numbers: a number box can turn 1,5 into 15, where the service would refuse it.
function typed({ type, typical }) {
  const input = html("input", {
    value: brief(typical ?? ""),
    placeholder: UNKNOWN,
    autocomplete: "off",
    spellcheck: false,
  });
  const read = () => (type === "number" ? parse(input.value) : null) ?? (input.value.trim() || null);
  return { input, read };
}

function brief(value) {
  return String(typeof value === "number" && Math.abs(value) < 1e5 ? Number(value.toPrecision(6)) : value);
}

function boundFields([name, decision]) {
  const box = (words, own) =>
    html("input", { "aria-label": `${name} ${words}`, placeholder: `${words} ${own}`, autocomplete: "off" });
  const [min, max] = [box("at least", decision.min), box("at most", decision.max)];
  return { name, min, max, element: html("fieldset", {}, html("legend", {}, name), min, max) };
}

function readBound(name, end, input) {
  const value = parse(input.value);
  if (value === null && input.value.trim()) {
    throw new Refusal(`A limit on '${name}' must be a plain number, such as 2.5.`, `bounds.${name}.${end}`);
  }
  return value;
}
