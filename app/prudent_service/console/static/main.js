// From the list of models to a prescription.

import { call, hasKey, setKey } from "./api.js";
import { byId, say } from "./dom.js";
import { Explorer } from "./explorer.js";
import { CaseForm } from "./form.js";
import { showFacts, showSummary } from "./summary.js";
import { showWatch } from "./watch.js";

const SCREENS = ["sign-in", "empty", "workspace", "watch"];
const WATCH = "/monitor"; // ends the address of the page that follows a model in use
let model, form, explorer;
let asking = new AbortController();

/** Drops whatever is still being asked, and gives the signal for the next question. */
function startOver() {
  asking.abort();
  asking = new AbortController();
  explorer?.close();
  return asking.signal;
}

function showScreen(name) {
  for (const screen of SCREENS) byId(screen).hidden = screen !== name;
  say(byId("failure"), null);
}

function fail(error) {
  if (error.name === "AbortError") return;
  startOver();
  if (error.status === 401) {
    showScreen("sign-in");
    say(byId("failure"), hasKey() ? error.message : null);
    byId("picker").hidden = byId("forget").hidden = byId("other-page").hidden = true;
    setKey("");
    byId("key").focus();
  } else if (byId("workspace").hidden) {
    say(byId("failure"), error.message);
  } else {
    byId("answer").hidden = true;
    say(byId("refusal"), error.message);
    form.blame(error.field);
  }
}

async function listModels() {
  const { models } = await call("models", null, startOver());
  const options = models.flatMap(({ name, aliases, versions }) =>
    versions.toReversed().map(({ version }) => {
      const known = Object.keys(aliases).filter((alias) => aliases[alias] === version);
      const label = `${name}, version ${version}${known.length ? ` (${known.join(", ")})` : ""}`;
      const references = [version, ...known].map((each) => `#${name}@${each}`);
      return { element: new Option(label, `${name}@${version}`), references, live: known.includes("live") };
    }),
  );
  byId("model").replaceChildren(...options.map(({ element }) => element));
  byId("picker").hidden = !options.length;
  byId("forget").hidden = !hasKey();
  if (!options.length) return showScreen("empty");
  const [hash] = location.hash.split(WATCH);
  const wanted = hash.includes("@") ? hash : `${hash}@live`;
  const named = options.find(({ references }) => references.includes(wanted));
  if (hash && !named) {
    byId("model").selectedIndex = -1;
    showScreen(null);
    return say(byId("failure"), `There is no model ${hash.slice(1)}. Choose one from the list.`);
  }
  (named ?? options.find(({ live }) => live) ?? options[0]).element.selected = true;
  await openModel();
}

async function openModel() {
  showScreen(null);
  const [reference, watching, signal] = [byId("model").value, location.hash.endsWith(WATCH), startOver()];
  say(byId("other-page"), watching ? "Prescribe" : "Trial and monitoring");
  byId("other-page").href = `#${reference}${watching ? "" : WATCH}`;
  model = await call(`models/${encodeURIComponent(reference)}`, null, signal);
  if (watching) {
    await showWatch(model, signal);
    return showScreen("watch");
  }
  form = new CaseForm(model);
  showFacts(model);
  byId("answer").hidden = true;
  showScreen("workspace");
  await prescribe();
}

async function prescribe() {
  const signal = startOver();
  byId("stale").hidden = true;
  byId("answer").inert = true;
  say(byId("refusal"), null);
  form.blame(null);
  // By version, so that a promotion cannot mix two models on one page.
  const request = { model: `${model.name}@${model.version}`, ...form.read() };
  const answer = await call("prescribe", request, signal);
  showSummary(model, answer);
  byId("answer").hidden = byId("answer").inert = false;
  explorer = new Explorer(model, request, answer, fail);
}

byId("model").addEventListener("change", () => {
  history.replaceState(null, "", `#${byId("model").value}${location.hash.endsWith(WATCH) ? WATCH : ""}`);
  openModel().catch(fail);
});
byId("case").addEventListener("submit", async (event) => {
  event.preventDefault();
  await prescribe().catch(fail);
  // On a narrow screen the answer is below the form, and on a wide one its top may have been scrolled past.
  const { top } = byId("results").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId("results").scrollIntoView();
});
byId("case").addEventListener("input", () => {
  startOver();
  byId("answer").inert = true;
  byId("stale").hidden = false;
});
// The fields take their defaults only after the event.
byId("case").addEventListener("reset", () => setTimeout(() => prescribe().catch(fail)));
byId("restore").addEventListener("click", () => explorer.restore());
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setKey(byId("key").value.trim());
  byId("key").value = "";
  listModels().catch(fail);
});
byId("forget").addEventListener("click", () => {
  setKey("");
  location.reload();
});
addEventListener("hashchange", () => listModels().catch(fail));

listModels().catch(fail);
