// Puts the server's errors at the fields that they are about.

import { h, withCode } from "../lib/dom.js";
import { icon } from "../ui/icons.js";
import { words } from "./schema.js";

/** @import { Fault } from "../lib/api.js" */

/** @param {Fault} fault */
export function sentence({ cause, remedy }) {
  const startsWithKey = /^[a-z0-9]+_/.test(cause);
  return h(
    "span",
    null,
    withCode(`${startsWithKey ? cause : cause.charAt(0).toUpperCase() + cause.slice(1)}. ${remedy}.`),
  );
}

/** The server names keys, and a form shows labels. @param {Fault} fault @param {HTMLElement[]} places */
function withLabels(fault, places) {
  const keys = new Set(places.map((place) => place.dataset.path?.split(".").pop()));
  // Quoted text is the user's own, such as a column's name.
  const relabel = (/** @type {string} */ text) =>
    text.replace(/(?<!\w)'[^']*'|`[^`]*`|\S*[\w)]/g, (word) =>
      word.includes("_") && keys.has(word) ? `“${words(word).label}”` : word,
    );
  return { ...fault, cause: relabel(fault.cause), remedy: relabel(fault.remedy) };
}

/** Whether a key is `outer` or lies inside it. @param {string | undefined} key @param {string} outer */
export const isWithin = (key, outer) => key === outer || [".", "["].some((mark) => key?.startsWith(outer + mark));

/**
 * A field is marked with `data-path`. A fault goes to the innermost one that holds its key.
 * @param {HTMLElement} form @param {Fault[]} faults @returns {Fault[]} Those that no field holds
 */
export function markFaults(form, faults) {
  for (const old of form.querySelectorAll(".fault")) old.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
  const places = /** @type {HTMLElement[]} */ ([...form.querySelectorAll("[data-path]")]);
  return faults.filter((fault, at) => {
    const place = places.findLast((candidate) => candidate.dataset.path && isWithin(fault.key, candidate.dataset.path));
    if (!place) return true;
    const message = h(
      "p",
      { class: "fault", role: "alert", id: `fault-${at}` },
      icon("warning"),
      sentence(withLabels(fault, places)),
    );
    const control = place.matches(".field") && place.querySelector("input, textarea, select:not(.switcher)");
    if (control) {
      control.ariaInvalid = "true";
      control.setAttribute("aria-errormessage", message.id);
      place.insertBefore(message, place.querySelector(":scope > small"));
    } else place.prepend(message);
    return false;
  });
}
