// Formatting of numbers and times, for the parts of the page that change while a job runs.

import { settings } from "./api.js";

export const whole = (number) => number.toLocaleString("en-US");

export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export const hasEnded = (status) => !["queued", "running"].includes(status.state);

export const titleOf = (status) => status.name ?? "Unnamed job";

/** Return the start of a download's name: the words of the job's name, and then its id. */
export const fileStem = ({ name, id }) =>
  [...((name ?? "").slice(0, 80).match(/[\p{L}\p{N}]+/gu) ?? []), id].join("-");

/** Return an estimate's unit, value and bounds, with spreads in bp and other rates in percent. */
export function inDeskUnits(estimate) {
  const isSpread = settings.spreads.includes(estimate.measure);
  const [unit, scale] =
    settings.units[`${estimate.measure} ${estimate.unit}`] ??
    (estimate.unit !== "decimal"
      ? [estimate.unit.replace("_", " "), 1]
      : isSpread
        ? ["bp", 1e4]
        : ["%", 100]);
  const [value, low, high] = ["value", "low", "high"].map(
    (key) => estimate[key] && estimate[key] * scale,
  );
  return { unit, value, low, high };
}

export function measureName({ measure, tenor, asset }) {
  const known = { oas: "OAS", z_spread: "Z-spread", dv01: "DV01" };
  const name = known[measure] ?? measure.replaceAll("_", " ");
  if (asset != null) return `${name} for asset ${asset}`;
  return tenor ? `${name} ${tenor}Y` : name;
}

/** Return what an estimate is of, such as "OAS of product 0". */
export function subject(estimate) {
  const { product, scenario } = estimate;
  const name =
    product === "total" ? "the total" : /^\d{1,3}$/.test(product) ? `product ${product}` : product;
  return `${measureName(estimate)} of ${name}${scenario ? ` under ${scenario}` : ""}`;
}

/** Return an estimate's unit, value and half-width as text, to two digits of the half-width. */
export function estimateParts(estimate) {
  const { unit, value, low, high } = inDeskUnits(estimate);
  const width = low == null ? 0 : Math.max(high - value, value - low);
  const size = Math.floor(Math.log10(Math.abs(value) || 1));
  if (size < -6 || size > 14) {
    return {
      unit,
      value: value.toExponential(5),
      error: width ? `± ${width.toExponential(1)}` : "",
    };
  }
  const needed = width ? 1 - Math.floor(Math.log10(width)) : 5 - size;
  const digits = Math.max(0, Math.min(needed, 11 - size));
  const text = (number) =>
    number.toLocaleString("en-US", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
    });
  const error = width ? `± ${text(Math.ceil(width * 10 ** digits) / 10 ** digits)}` : "";
  return { unit, value: text(value), error };
}

export function duration(seconds) {
  if (seconds < 1) return `${Math.max(0, Math.round(1000 * seconds))} ms`;
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

export const secondsBetween = (from, to) => (new Date(to) - new Date(from)) / 1000;

export const timeTaken = ({ submitted, finished }) =>
  finished && duration(secondsBetween(submitted, finished));

export function moment(time) {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(undefined, {
    timeStyle: "medium",
    dateStyle: isToday ? undefined : "medium",
  });
}
