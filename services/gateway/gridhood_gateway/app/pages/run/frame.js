// The heading and the tabs that every view of one run shares.

import { h, useStyles } from "../../lib/dom.js";
import { dateTime, period } from "../../lib/format.js";
import { pageHeader, tabs } from "../../ui/parts.js";

/** @import { Child } from "../../lib/dom.js" */

const RESULT_VIEWS = [
  ["Summary", ""],
  ["Energy", "/energy"],
  ["Limits", "/limits"],
  ["Network", "/network"],
  ["Cars", "/cars"],
  ["KPIs", "/kpis"],
  ["Bills", "/bills"],
];
const VIEWS_WHEN_DONE = [
  ["Plan", "/plan"],
  ["Forecast", "/forecast"],
  ["Why", "/why"],
];
const KEPT_BETWEEN_TABS = ["controller", "from", "to"];

export const runStyles = () => useStyles("run.css");

/** @param {any} run @param {Child} [actions] */
export function runHeader(run, actions) {
  const { forked_from: origin, scenario_version: version } = run;
  const site = `/sites/${run.scenario_id}${version ? `?version=${version}` : ""}`;
  const lead = [
    run.start && `${period(run.start, run.end)} · `,
    h("a", { href: site }, version ? `version ${version} of the site` : "the site"),
    origin && [
      ` · ${origin.edited ? "edited fork" : "fork"} of `,
      h("a", { href: `/runs/${origin.run_id}` }, "another run"),
      ` from ${dateTime(origin.time)}`,
    ],
  ];
  return pageHeader(run.name ?? run.scenario_id, { lead, actions, back: ["Runs", "/runs"] });
}

/** A live run has a result so far from its first step on. @param {any} run */
export const hasResult = (run) => run.status === "done" || (run.mode !== "simulation" && run.time !== run.start);

/** @param {any} run @param {URLSearchParams} query */
export function runTabs(run, query) {
  if (!hasResult(run)) return null;
  const kept = new URLSearchParams([...query].filter(([key]) => KEPT_BETWEEN_TABS.includes(key)));
  const links = [...RESULT_VIEWS, ...(run.status === "done" ? VIEWS_WHEN_DONE : [])].map(([text, view]) => [
    text,
    `/runs/${run.id}/results${view}${kept.size ? `?${kept}` : ""}`,
  ]);
  return tabs("Views of this run", [...links, ["Run and log", `/runs/${run.id}`]]);
}
