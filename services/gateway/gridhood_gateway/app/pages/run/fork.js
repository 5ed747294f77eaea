// Goes back to an earlier time of a run, and carries on from there with the same site or an edited one.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago, wallClock, wallMs } from "../../lib/format.js";
import { navigate } from "../../lib/router.js";
import { button, card, checkbox, field, pageHeader, select } from "../../ui/parts.js";
import { isViewer, viewerNotice } from "../../ui/roles.js";
import { runStyles } from "./frame.js";

/** @param {import("../../lib/router.js").Page} page */
export default async function (page) {
  const [run] = await Promise.all([api.get(`/runs/${page.params.id}`, { signal: page.signal }), runStyles()]);
  const versions = await api.all(`/scenarios/${run.scenario_id}/versions`, { signal: page.signal });
  const min = wallClock(run.forked_from?.edited ? run.forked_from.time : run.start);
  const max = wallClock(Math.min(wallMs(run.time), wallMs(run.end) - run.step_s * 1000));
  const lastMidnight = `${max.slice(0, 10)}T00:00`;
  const value = page.query.get("time") ?? (lastMidnight > min ? lastMidnight : min);
  const time = h("input", { type: "datetime-local", required: true, min, max, value });
  time.addEventListener("change", () => page.setQuery({ time: time.value }));
  const options = versions.map(({ version, saved_at }) => [
    String(version),
    `Version ${version}, ${version === run.scenario_version ? "as in this run" : `saved ${ago(saved_at)}`}`,
  ]);
  const version = select(options, page.query.get("version") ?? String(run.scenario_version), (chosen) =>
    page.setQuery({ version: chosen }),
  );
  let paused = false;

  function edit() {
    const then = `/runs/${run.id}/fork?${new URLSearchParams({ time: time.value })}`;
    navigate(`/sites/${run.scenario_id}?${new URLSearchParams({ version: version.value, then })}`);
  }

  async function start() {
    const wanted = { time: time.value, scenario_version: Number(version.value), speed: run.speed, paused };
    navigate(`/runs/${(await api.post(`/runs/${run.id}/fork`, wanted)).id}`);
  }

  const lead =
    "A fork shares this run's past and goes its own way from there. This run stays as it is, so you can compare the two.";
  const form = h(
    "form",
    { class: "stack narrow" },
    field("Go back to", time, "Time at the site. Batteries keep their charge, and cars that are plugged in stay."),
    field("Carry on with", version, "The period and the step must stay the same."),
    checkbox("Pause at that time", paused, (checked) => {
      paused = checked;
    }),
    h(
      "div",
      { class: "row" },
      button("Start the fork", start, { kind: "primary", icon: "fork", type: "submit" }),
      button("Edit the site first", edit, { icon: "edit" }),
    ),
  );
  return [
    pageHeader(`Fork ${run.name}`, { lead, back: ["The run", `/runs/${run.id}`] }),
    isViewer() ? viewerNotice("fork a run") : card({}, form),
  ];
}
