// A click on a chart asks why. The answer appears below that chart.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { button, card, linkButton } from "../../ui/parts.js";
import { region } from "../../ui/states.js";

/** @param {AbortSignal} pageSignal */
export function answerPicks(pageSignal) {
  const place = h("div", { "aria-live": "polite" });
  let asking = new AbortController();

  function close() {
    asking.abort();
    place.remove();
  }

  /** @param {Event} event */
  function onPick(event) {
    const { run_id: id, controller, path, time } = /** @type {CustomEvent} */ (event).detail;
    if (!id) return;
    close();
    asking = new AbortController();
    const signal = AbortSignal.any([pageSignal, asking.signal]);
    const query = { controller, path, time };
    const answer = region(
      { signal },
      () => api.get(`/runs/${id}/explanation`, { query, signal }),
      (found) => h("p", null, found.sentence),
    );
    const actions = [
      linkButton("More on this", `/runs/${id}/results/why?${new URLSearchParams(query)}`, { kind: "quiet" }),
      button("Close the answer", close, { kind: "icon", icon: "close" }),
    ];
    fill(place, card({ title: `Why, under ${controller}`, actions }, answer));
    const clicked = /** @type {Element} */ (event.target);
    (clicked.closest(".region") ?? clicked).after(place);
    place.scrollIntoView({ block: "nearest" });
  }

  document.addEventListener("chartpick", onPick, { signal: pageSignal });
}
