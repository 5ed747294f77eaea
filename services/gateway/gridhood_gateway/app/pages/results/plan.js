// What a controller did on one day, in sentences.

import { h } from "../../lib/dom.js";
import { clock, date, wallClock } from "../../lib/format.js";
import { badge, button, card, field } from "../../ui/parts.js";
import { peaks, sourcesByType, stacked } from "../run/sources.js";
import { followingChart, points } from "./charts.js";
import { DAY_MS, wall } from "./choices.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

/** The local day in which the page's window begins. @param {View} view */
function dayOf(view) {
  const start = `${view.range[0].slice(0, 10)}T00:00`;
  return { start, end: wallClock(wall(start) + DAY_MS) };
}

export default resultPage((view) => [
  toolbar(dayChoice(view), view.controllerChoice()),
  view.region(
    () => view.read("story", dayOf(view)),
    (story) => storyCard(story),
  ),
  followingChart(view, { title: "The same day as a chart", unit: "kW" }, () => dayChart(view)),
]);

/** @param {View} view */
function dayChoice(view) {
  const [min, max] = [view.whole[0], wallClock(wall(view.whole[1]) - 1)].map((time) => time.slice(0, 10));
  const go = (/** @type {number} */ midnight) => view.zoom([wallClock(midnight), wallClock(midnight + DAY_MS)]);
  const input = h("input", { type: "date", min, max, required: true });
  input.addEventListener("change", () => input.validity.valid && go(wall(`${input.value}T00:00`)));
  const earlier = button("The day before", () => go(wall(dayOf(view).start) - DAY_MS), { kind: "icon", icon: "left" });
  const later = button("The day after", () => go(wall(dayOf(view).end)), { kind: "icon", icon: "right" });
  const show = () => {
    input.value = view.range[0].slice(0, 10);
    earlier.disabled = input.value === min;
    later.disabled = input.value === max;
  };
  show();
  view.onChange(show);
  return h("div", { class: "row fields" }, field("Day", input), h("div", { class: "row steps" }, earlier, later));
}

/** @param {any} story */
function storyCard({ controller, passages, summary }) {
  const items = passages.map((/** @type {any} */ { start, end, text, alert }) =>
    h(
      "li",
      null,
      h("span", { class: "when" }, `${clock(start)}–${clock(end).replace("00:00", "24:00")}`),
      h("p", null, alert && badge("Alert", "bad"), " ", text),
    ),
  );
  return card(
    { title: `What ${controller} does on ${date(passages[0].start)}`, note: summary },
    h("ol", { class: "story" }, items),
  );
}

/** @param {View} view */
async function dayChart(view) {
  const sources = sourcesByType(
    view.parts.map(({ type }) => type),
    view.root,
  );
  const data = await view.read("series", {
    ...dayOf(view),
    series: ["grid_kw", ...sources.map(({ key }) => key)],
    points: points(),
  });
  const grid = { name: "Grid", values: peaks(data.series.grid_kw), color: "text", dash: "solid" };
  return {
    time: data.time,
    end: data.end,
    note: "Demand is above zero and supply below.",
    series: [...stacked(sources, data), ...(view.outline.islanded ? [] : [grid])],
    about: { run_id: view.run.id, controller: view.controller, path: view.root },
  };
}
