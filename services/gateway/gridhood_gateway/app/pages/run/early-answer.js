// The whole period's answer under the controllers that need no plan, shown while the planners still run.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { badge, card, notice } from "../../ui/parts.js";
import { verdictNotice } from "../results/answer.js";

/** Gives an element with `load(run)`, which asks once some controllers have reached the end. @param {import("../../lib/router.js").Page} page */
export function earlyAnswer(page) {
  const element = h("div", { hidden: true });

  /** @param {any} run */
  async function load(run) {
    const atEnd = Object.values(run.controllers).map((/** @type {any} */ { progress }) => progress === 1);
    if (!element.hidden || new Set(atEnd).size < 2) return;
    const { answer } = await api.get(`/runs/${run.id}/early-answer`, { signal: page.signal });
    element.hidden = !answer;
    fill(element, answer && answerCard(answer, Object.keys(run.controllers)));
  }

  return Object.assign(element, { load });
}

/** @param {any} answer @param {string[]} names Of all the run's controllers */
function answerCard({ controllers, alerts, verdict, sentence, highlights }, names) {
  const others = names.filter((name) => !controllers.includes(name));
  const note = `The final answer also weighs ${others.join(", ")}, which may do better.`;
  return card(
    { title: `The whole period under ${controllers.join(" and ")}`, note, actions: badge("Early answer", "info") },
    alerts.map((/** @type {string} */ text) => notice("bad", text)),
    verdictNotice(verdict),
    [sentence, ...highlights].map((text) => h("p", null, text)),
  );
}
