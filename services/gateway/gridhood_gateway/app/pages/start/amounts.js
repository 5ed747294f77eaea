// Reads the short form's amounts as people write them: with their unit, or as a fuse.

import { parseNumber } from "../../form/inputs.js";

/** @typedef {{ cause: string, remedy: string }} Refusal */
/** @typedef {{ value?: number, refusal?: Refusal }} Reading Neither is there if nothing was typed */

const FUSE = /^(?:(\d+)\s*[x×*]\s*([\d.,]+)\s*(?:a|amps?|amperes?)?|([\d.,]+)\s*(?:a|amps?|amperes?))$/i;
// Three digits after a mark are thousands in one country and decimals in the next.
const TWO_WAYS = /^([1-9]\d{0,2})[.,](\d{3})$/;
const VOLTS = 230;

/** @param {string} cause @param {string} remedy @returns {Reading} */
const refused = (cause, remedy) => ({ refusal: { cause, remedy } });

/** Any other unit is refused, since the number alone would be another amount. @param {string} typed @param {string} unit Empty for a count @returns {Reading} */
export function amountIn(typed, unit) {
  const text = typed.trim().replace(new RegExp(`(?<=\\d)\\s*${unit === "kW" ? "kWp?" : unit}$`, "i"), "");
  const [, whole, digits] = TWO_WAYS.exec(text) ?? [];
  if (whole) {
    const decimal = `${whole}.${digits}`;
    const small = digits.endsWith("0") ? Number(decimal) : `${decimal}0`;
    return refused(`“${text}” can be read in two ways`, `Write ${whole}${digits} or ${small}`);
  }
  const value = parseNumber(text);
  if (typeof value !== "string") return { value };
  return unit
    ? refused(`this is not an amount in ${unit}`, `Convert it to ${unit}`)
    : refused("this is not a number", "Write only the number");
}

/** A power in kW, or a fuse on three phases in A. @param {string} typed @returns {Reading & { isFuse: boolean }} */
export function limitIn(typed) {
  const [fuse, phases = "3", afterPhases, alone] = FUSE.exec(typed.trim()) ?? [];
  if (!fuse) {
    const power = amountIn(typed, "kW");
    if (power.refusal?.remedy.startsWith("Convert")) power.refusal.remedy += ", or give the fuse, such as 3 x 63 A";
    return { ...power, isFuse: false };
  }
  const amps = amountIn(afterPhases ?? alone, "A");
  if (phases === "3" || amps.refusal) return { ...amps, isFuse: true };
  const onOne = `On one phase at ${VOLTS} V, write ${Math.round((VOLTS * (amps.value ?? 0)) / 100) / 10} kW`;
  return {
    ...refused("a fuse here is on three phases", phases === "1" ? onOne : "Give the limit in kW"),
    isFuse: false,
  };
}
