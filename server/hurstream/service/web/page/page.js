// Polls the server and keeps a card or a row for each series.

import { fillCard, newCard, setText } from "./card.js";
import { fillRow, newRow } from "./table.js";

const POLL_MS = 1000;
const TYPING_MS = 150;
const TIMEOUT_MS = 10000;
const FEW_SERIES = 4;

// Those that need a look come first.
const VERDICTS = [
  "off target", "no usable H", "no range scales", "not stationary", "not stationary over long spans",
  "near target", "on target", "too faint to judge", "no target", "no estimate",
];

const byId = (id) => document.getElementById(id);
const whole = (number) => number.toLocaleString("en");
const filter = byId("filter");
const sortable = document.querySelectorAll("th[data-sort]");
const cards = { id: "cards", elements: new Map(), create: newCard, fill: fillCard };
const rows = { id: "rows", elements: new Map(), create: newRow, fill: fillRow };
const choice = new URLSearchParams(location.search); // name, series, verdict, view, sort and page
let shown = null; // the last answer, with when it came and whether it was filtered
let timer;
let latestPoll = 0;

function say(id, text) {
  byId(id).hidden = !text;
  setText(byId(id), text);
}

/** Keep an element for each series, in their order, and fill it. */
function arrange({ id, elements, create, fill }, series, view) {
  const names = series.map(({ name }) => name);
  for (const [name, element] of elements) {
    if (names.includes(name)) continue;
    element.remove();
    elements.delete(name);
  }
  names.forEach((name, index) => {
    if (!elements.has(name)) elements.set(name, create());
    const occupant = byId(id).children[index] ?? null;
    if (occupant !== elements.get(name)) byId(id).insertBefore(elements.get(name), occupant);
  });
  for (const each of series) fill(elements.get(each.name), each, view);
}

function showOrder() {
  for (const header of sortable) {
    const { sort } = header.dataset;
    const chosen = sort === (choice.get("sort") ?? "");
    header.ariaSort = chosen ? (sort ? "descending" : "ascending") : null;
  }
}

function choose(changes, wait = 0) {
  for (const [key, value] of Object.entries({ page: "", ...changes })) {
    if (value) choice.set(key, value);
    else choice.delete(key);
  }
  history.replaceState(null, "", `?${choice}`);
  pollIn(wait);
}

function newVerdictButton(verdict) {
  const button = document.createElement("button");
  button.className = "verdict";
  button.dataset.state = verdict;
  button.hidden = true;
  button.addEventListener("click", () => {
    choose({ verdict: choice.get("verdict") === verdict ? "" : verdict });
  });
  return button;
}

/** With few series, the cards say it all. */
function showVerdicts(counts, total) {
  if (total <= FEW_SERIES && !choice.has("verdict")) return byId("verdicts").replaceChildren();
  if (!byId("verdicts").children.length) byId("verdicts").append(...VERDICTS.map(newVerdictButton));
  for (const button of byId("verdicts").children) {
    const verdict = button.dataset.state;
    const pressed = choice.get("verdict") === verdict;
    button.hidden = !counts[verdict] && !pressed;
    button.setAttribute("aria-pressed", pressed);
    setText(button, `${verdict}: ${whole(counts[verdict] ?? 0)}`);
  }
}

function render() {
  if (!shown) return;
  const { series, verdicts, matching, first, table } = shown.view;
  const total = Object.values(verdicts).reduce((sum, count) => sum + count, 0);
  const last = first + series.length;
  say("count", `${whole(total)} series`);
  showVerdicts(verdicts, total);
  byId("more").hidden = matching === series.length;
  setText(byId("range"), `${whole(first + 1)} to ${whole(last)} of ${whole(matching)} series`);
  byId("previous").disabled = first === 0;
  byId("next").disabled = last === matching;
  byId("empty").hidden = matching > 0 || shown.filtered;
  byId("no-match").hidden = matching > 0 || !shown.filtered;
  byId("all").hidden = !choice.has("series");
  say("view", matching > 1 ? `Show ${table ? "cards" : "a table"}` : "");
  byId("table").hidden = !table || !matching;
  showOrder();
  arrange(cards, table ? [] : series, shown.view);
  arrange(rows, table ? series : [], shown.view);
}

async function ask() {
  // Built on the origin, because fetch refuses an address that holds a password.
  const url = new URL(`live.json?${choice}`, location.origin + location.pathname);
  const filtered = ["name", "series", "verdict"].some((key) => choice.has(key));
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(url, { signal });
    if (!response.ok) return { problem: `The server answers with status ${response.status}.` };
    return { view: await response.json(), filtered, at: new Date() };
  } catch {
    return { problem: "The server does not answer." };
  }
}

function pollIn(milliseconds) {
  clearTimeout(timer);
  latestPoll++; // an answer that is still on its way is for the choice before
  timer = setTimeout(poll, milliseconds);
}

async function poll() {
  if (document.hidden) return; // each answer costs the server some estimates
  const thisPoll = ++latestPoll;
  const answer = await ask();
  if (thisPoll !== latestPoll) return;
  pollIn(POLL_MS);
  if (answer.problem) {
    const age = shown ? ` These figures are from ${shown.at.toLocaleString()}.` : "";
    say("outage", `${answer.problem}${age} Trying again.`);
    return;
  }
  say("outage", "");
  shown = answer;
  render();
}

filter.value = choice.get("name") ?? "";
filter.addEventListener("input", () => choose({ name: filter.value, series: "" }, TYPING_MS));
byId("view").addEventListener("click", () => choose({ view: shown.view.table ? "cards" : "table" }));
for (const header of sortable) {
  header.addEventListener("click", () => choose({ sort: header.dataset.sort }));
}
for (const [id, step] of [["previous", -1], ["next", 1]]) {
  byId(id).addEventListener("click", () => {
    choose({ page: shown.view.page + step });
    window.scrollTo(0, 0);
  });
}
document.addEventListener("visibilitychange", () => pollIn(0));
window.addEventListener("resize", render);
poll();
