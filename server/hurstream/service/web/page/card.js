// One series. Names are users' text, so everything reaches the page through textContent.

import { drawHistory, drawLogscale, drawTraffic } from "./charts.js";
import { amount, duration, NONE, short, span, times } from "./units.js";

const DOUBTS = ["no usable H", "no range scales", "not stationary"];
const IDLE_SECONDS = 10;

/** Unchanged text is left alone, so that a selection survives and a screen reader stays quiet. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function verdictText({ hurst, samples, verdict: words }) {
  if (!hurst) return samples ? "too few samples, or constant" : "no samples yet";
  return words === "no target" ? "" : words;
}

function origin({ model, slot_seconds: slot, last_sample_seconds: last }, now) {
  const parts = [model ?? "pushed"];
  if (slot) parts.push(`${duration(slot)} slots`);
  if (last !== null && now - last > IDLE_SECONDS + (slot ?? 0)) {
    parts.push(`last sample ${duration(Math.round(now - last))} ago`);
  }
  return parts.join(" · ");
}

function spans({ octaves }, slot) {
  return octaves.map((octave) => span(2 ** octave, slot)).join(" to ");
}

function floor({ floor_share: share }) {
  return share === null ? "" : `${short(100 * share, 2)}% of the variance`;
}

function quality({ quality: value, octaves: [first, last] }) {
  const shown = value === null ? NONE : value < 0.001 ? "below 0.001" : short(value, 2);
  return `${shown} on octaves ${first} to ${last}`;
}

/** Why the capacity is what it is, or why traffic with peaks has none. */
function purpose({ capacity, ratio, peaks }, { delay_seconds: delay, late }) {
  if (capacity === null) return peaks.length ? `Its slots cannot show a delay of ${duration(delay)}` : "";
  const share = late ? `at most ${short(100 * late)}%` : "none";
  const goal = `so that ${share} waits${delay ? ` more than ${duration(delay)}` : ""}`;
  return ratio === null ? goal : `${times(ratio)} times its mean, ${goal}`;
}

function fillPeaks(list, series) {
  while (list.children.length > series.peaks.length) list.lastChild.remove();
  series.peaks.forEach((peak, index) => {
    const item = list.children[index] ?? list.appendChild(copyOf("peak"));
    setText(item.firstChild, `Peak over ${span(peak.slots, series.slot_seconds)}`);
    setText(item.lastChild, amount(series, peak.amount));
  });
}

/** A cycle that was kept out of H is a fact, and has a line of its own. */
function warnings({ warnings: texts, warning_codes: codes }) {
  return texts.filter((_, index) => codes[index] !== "cycle").join("\n");
}

function copyOf(template) {
  return document.getElementById(template).content.firstElementChild.cloneNode(true);
}

export function newCard() {
  return copyOf("card");
}

/** The card must be in the page already, because its plots take their size from there. */
export function fillCard(card, series, { now_seconds: now, goal }) {
  const { estimate, target_hurst: target, slot_seconds: slot } = series;
  const texts = {
    name: series.name,
    origin: origin(series, now),
    capacity: series.capacity === null ? "" : `Needs ${amount(series, series.capacity)}`,
    purpose: purpose(series, goal),
    hurst: `H ${estimate && series.usable ? estimate.hurst.toFixed(3) : NONE}`,
    verdict: verdictText(series),
    interval: estimate ? `${estimate.low.toFixed(3)} to ${estimate.high.toFixed(3)}` : NONE,
    target: target === null ? "none" : short(target),
    quality: estimate ? quality(estimate) : NONE,
    spans: estimate ? spans(estimate, slot) : NONE,
    cycle: estimate?.cycle_slots ? span(estimate.cycle_slots, slot) : "",
    floor: estimate ? floor(estimate) : "",
    mean: amount(series, series.samples ? series.mean : null),
    samples: series.samples.toLocaleString("en"),
    warnings: estimate ? warnings(estimate) : "",
  };
  for (const [part, text] of Object.entries(texts)) setText(card.querySelector(`.${part}`), text);
  fillPeaks(card.querySelector(".peaks"), series);
  card.querySelector(".verdict").dataset.state = texts.verdict;
  card.querySelector(".hurst").classList.toggle("doubted", DOUBTS.includes(texts.verdict));
  card.querySelector(".key.reference").hidden = target === null;
  drawHistory(card.querySelector(".history svg"), series, now);
  drawLogscale(card.querySelector(".logscale svg"), series);
  drawTraffic(card.querySelectorAll(".traffic"), series);
}
