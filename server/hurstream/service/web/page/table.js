// Many series, a row each. Names are users' text, so they reach the page through textContent.

import { setText, verdictText } from "./card.js";
import { amount, NONE, times } from "./units.js";

export function newRow() {
  return document.getElementById("row").content.querySelector("tr").cloneNode(true);
}

export function fillRow(row, series) {
  const { hurst, capacity, peaks, mean } = series;
  const usable = hurst && series.usable;
  const texts = {
    link: series.name,
    capacity: amount(series, capacity),
    ratio: series.ratio === null ? NONE : times(series.ratio),
    peak: amount(series, peaks[0]?.amount ?? null),
    mean: amount(series, series.samples ? mean : null),
    value: usable ? `${hurst[0].toFixed(3)} ± ${(hurst[2] - hurst[0]).toFixed(3)}` : NONE,
    verdict: verdictText(series),
  };
  for (const [part, text] of Object.entries(texts)) setText(row.querySelector(`.${part}`), text);
  row.querySelector(".link").href = `?${new URLSearchParams({ series: series.name })}`;
  row.querySelector(".verdict").dataset.state = texts.verdict;
}
