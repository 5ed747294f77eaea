// The heading, tabs and helpers that the data pages share.

import { h } from "../../lib/dom.js";
import { ago, wallMs } from "../../lib/format.js";
import { badge, field, pageHeader, tabs } from "../../ui/parts.js";

const DAY_MS = 86_400_000;

export const frame = () => [
  pageHeader("Data"),
  tabs("Data", [
    ["Day-ahead prices", "/data"],
    ["Weather", "/data/weather"],
    ["Forecasts", "/data/forecasts"],
    ["Measured", "/data/measured"],
  ]),
];

/** @param {{updated_at: string | null, stale: boolean, error: string | null}} state */
export function freshness({ updated_at, stale, error }) {
  if (!updated_at) return error ? badge("Could not be fetched", "bad") : badge("Not fetched yet", "plain", "clock");
  return stale
    ? badge(`${error ? "Fetch failed" : "Data overdue"}; updated ${ago(updated_at)}`, "warn")
    : badge(`Updated ${ago(updated_at)}`, "good");
}

/**
 * The days in the address, as the API takes them: its end is exclusive. Without a zone, it reads them in the run's.
 * @param {URLSearchParams} query @param {string} [zone]
 */
export function chosenDays(query, zone) {
  /** @param {number} dayMs */
  function midnight(dayMs) {
    if (Number.isNaN(dayMs)) return null;
    if (!zone) return new Date(dayMs).toISOString().slice(0, 10);
    // The second step corrects for a clock change between the first guess and midnight.
    const closer = (/** @type {number} */ ms) => ms + dayMs - wallMs(ms, zone);
    return new Date(closer(closer(dayMs))).toISOString();
  }
  const [first, last] = ["from", "to"].map((key) => Date.parse(query.get(key) ?? ""));
  return { start: midnight(first), end: midnight(last + DAY_MS) };
}

/** @param {import("../../lib/router.js").Page} page @param {() => void} onChange */
export function dayFields(page, onChange) {
  return [
    ["from", "First day"],
    ["to", "Last day"],
  ].map(([key, label]) => {
    const input = h("input", {
      type: "date",
      name: key,
      min: "1970-01-01",
      max: "2200-01-01",
      value: page.query.get(key) ?? "",
    });
    input.addEventListener("change", () => {
      if (!input.validity.valid) return;
      page.setQuery({ [key]: input.value || null });
      onChange();
    });
    return field(label, input);
  });
}
