// Numbers with their units.

export const NONE = "–";

const PREFIXES = ["", "k", "M", "G", "T", "P"];
const TIME_UNITS = [[86400, "days"], [3600, "h"], [60, "min"], [1, "s"], [1e-3, "ms"], [1e-6, "µs"]];
const DAY = 86400;
const CLOCK_STEPS = [1, 60].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((each) => each * unit));
CLOCK_STEPS.push(...[1, 2, 3, 6, 12].map((hours) => hours * 3600));

/** A number to at most this many significant digits. */
export function short(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

/** The unit that suits a span of time, and its length in seconds. */
export function timeUnit(seconds) {
  const [size, name] = TIME_UNITS.find(([size]) => seconds >= 2 * size) ?? TIME_UNITS.at(-1);
  return { size, name };
}

export function duration(seconds) {
  // A day reads better, and more exactly, in hours.
  const fits = ([size, name]) => seconds >= (name === "days" ? 2 : 1) * size;
  const [size, name] = TIME_UNITS.find(fits) ?? TIME_UNITS.at(-1);
  return `${short(seconds / size)} ${name}`;
}

/** A number of slots, as a time if their length is known. */
export function span(slots, slot) {
  if (slot) return duration(slots * slot);
  const count = slots < 100 ? short(slots) : Math.round(slots).toLocaleString("en");
  return `${count} slot${count === "1" ? "" : "s"}`;
}

/** At most `count` round local times in a range of Unix times, each with its text. */
export function clockTicks([low, high], count) {
  const rough = (high - low) / count;
  const step = CLOCK_STEPS.find((seconds) => seconds >= rough) ?? Math.ceil(rough / DAY) * DAY;
  const ahead = (time) => -60 * new Date(time * 1000).getTimezoneOffset();
  const ticks = [];
  for (let local = Math.ceil((low + ahead(low)) / step) * step; ; local += step) {
    const time = local - ahead(local - ahead(low));
    if (!(time <= high)) return ticks;
    const clock = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
    const day = high - low > 365 * DAY ? { year: "numeric" } : { day: "numeric" };
    const fine = step < 60 ? { ...clock, second: "2-digit" } : clock;
    const form = local % DAY ? fine : { month: "short", ...day };
    ticks.push([time, new Date(time * 1000).toLocaleString("en", form)]);
  }
}

/** The unit that suits a series' samples up to `largest`, and the factor that converts to it. */
export function amountUnit({ unit, slot_seconds: slot, is_level: isLevel }, largest) {
  if (isLevel) return { factor: 1, name: unit ?? "" }; // a delay does not add up over a second
  const isRate = Boolean(unit && slot);
  const perSample = isRate ? (unit === "bytes" ? 8 : 1) / slot : 1;
  const thousands = Math.floor(Math.log10(largest * perSample) / 3);
  const power = thousands > 0 && thousands < PREFIXES.length ? thousands : 0;
  const factor = perSample / 1000 ** power;
  if (isRate && unit === "bytes") return { factor, name: `${PREFIXES[power]}bit/s` };
  return { factor, name: `${PREFIXES[power]} ${isRate ? `${unit}/s` : `${unit ?? ""} per slot`.trim()}`.trim() };
}

/** An amount a slot of a series, as a rate if that is known. */
export function amount(series, value) {
  if (value === null) return NONE;
  const unit = amountUnit(series, Math.abs(value));
  return `${short(value * unit.factor)} ${unit.name}`.trim();
}

export function times(ratio) {
  return ratio < 100 ? ratio.toFixed(ratio < 2 ? 2 : 1) : short(ratio);
}
