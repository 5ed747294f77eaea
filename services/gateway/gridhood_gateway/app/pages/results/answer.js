// The box that opens a result: whether the site fits, the outcome in a sentence, the cost per year and the worst week.

import { h } from "../../lib/dom.js";
import { wallClock } from "../../lib/format.js";
import { notice } from "../../ui/parts.js";

/** @param {any} outline @param {any} result @param {string} runId @param {string} [hint] Follows the list of made-up data */
export function answer({ alerts, verdict, sentence, highlights }, result, runId, hint = "") {
  const note =
    result.made_up.length > 0 &&
    h("p", { class: "note" }, `Made-up data: ${result.made_up_inputs.join(", ")}. ${hint}`);
  const lines = highlights.map((/** @type {string} */ text) =>
    h("p", null, text, text === result.worst_week?.sentence && [" ", weekLink(result.worst_week, runId)]),
  );
  return [
    alerts.map((/** @type {string} */ text) => notice("bad", text)),
    verdictNotice(verdict),
    h("section", { class: "answer", "aria-label": "The answer" }, h("p", null, sentence), lines, note),
  ];
}

/** @param {any} verdict */
export function verdictNotice(verdict) {
  const fit = verdict && notice(verdict.tone, h("strong", null, `${verdict.title}. `), verdict.reason);
  // It is a finding, and not something that is happening now.
  fit?.removeAttribute("role");
  return fit;
}

/** @param {any} week @param {string} runId */
function weekLink({ controller, start, end }, runId) {
  const query = new URLSearchParams({ controller, from: wallClock(start), to: wallClock(end) });
  return h("a", { href: `/runs/${runId}/results/energy?${query}` }, "See that week");
}
