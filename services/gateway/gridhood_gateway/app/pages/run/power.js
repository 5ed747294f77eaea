// The last two days of a run, and the plan ahead of now.

import { api } from "../../lib/api.js";
import { dateTime } from "../../lib/format.js";
import { deviceType } from "../../ui/device-types.js";
import { goesBelowZero, limitKeys, limitLines, peaks, sourcesByType, stacked } from "./sources.js";

const PAST_MS = 2 * 86_400_000;

/** @param {any} run @param {any} state @param {AbortSignal} signal @returns {Promise<Partial<import("../../ui/chart.js").ChartSpec>>} */
export async function powerSoFar(run, state, signal) {
  const [root] = state.groups;
  const sources = sourcesByType(Object.keys(root.kinds_kw), root.path);
  const query = {
    controller: state.controller,
    start: new Date(Date.parse(state.time) - PAST_MS).toISOString(),
    end: state.time,
    series: ["grid_kw", "unserved_kw", ...sources.map(({ key }) => key), ...limitKeys(root.path)],
  };
  const past = await api.get(`/runs/${run.id}/series`, { query, signal });
  if (!past.time.length) return { series: [] };
  const { plan } = state;
  const blank = (/** @type {any[]} */ times) => times.map(() => null);
  const grid = { name: "Grid", values: peaks(past.series.grid_kw), color: "text", dash: "solid" };
  const shed = { name: "Demand shed", values: peaks(past.series.unserved_kw), color: "bad", dash: "solid" };
  if (state.groups.some((/** @type {any} */ group) => group.own_connection)) grid.name = "All connections, net";
  const lines = root.islanded ? [shed] : [grid, ...limitLines(past, root.path, goesBelowZero(past.series.grid_kw))];
  // The past's last value is drawn up to now, and no further.
  const happened = [...stacked(sources, past), ...lines].map((series) => ({
    ...series,
    values: [...series.values, ...blank(plan?.time ?? [])],
    trace: { y: [...series.values, series.values.at(-1)] },
  }));
  const planned = Object.entries(plan?.kinds_kw ?? {}).map(([type, values]) => ({
    name: `${deviceType(type).layer}, planned`,
    values: [...blank(past.time), ...values],
    color: deviceType(type).colour,
    dash: "dot",
  }));
  return {
    note: `Demand is above zero and supply below. ${plan ? `The dotted plan was made at ${dateTime(plan.made_at)}.` : ""}`,
    time: [...past.time, ...(plan?.time ?? [])],
    end: plan?.end ?? past.end,
    series: [...happened, ...planned],
    now: plan ? state.time : undefined,
    about: { run_id: run.id, controller: state.controller, path: root.path },
  };
}
