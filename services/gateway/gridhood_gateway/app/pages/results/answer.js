// The box that opens a result: whether the site fits, and the outcome in a sentence.

import { h } from "../../lib/dom.js";
import { notice } from "../../ui/parts.js";

/** @param {any} outline @param {any} result @param {string} [hint] Follows the list of made-up data */
export function answer({ alerts, verdict, sentence }, result, hint = "") {
  const note =
    result.made_up.length > 0 &&
    h("p", { class: "note" }, `Made-up data: ${result.made_up_inputs.join(", ")}. ${hint}`);
  const fit = verdict && notice(verdict.tone, h("strong", null, `${verdict.title}. `), verdict.reason);
  // It is a finding, and not something that is happening now.
  fit?.removeAttribute("role");
  return [
    alerts.map((/** @type {string} */ text) => notice("bad", text)),
    fit,
    h("section", { class: "answer", "aria-label": "The answer" }, h("p", null, sentence), note),
  ];
}
