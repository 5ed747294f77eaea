// Marks the live sites at which something is wrong, in any list of sites or runs.

import { ApiError, api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { badge } from "./parts.js";

export const ALARM_POLL_MS = 5000;

/** A list is still worth showing while the bridge is away. @param {AbortSignal} signal @returns {Promise<any[]>} */
export async function readAlarms(signal) {
  try {
    return (await api.get("/live", { signal })).alarms;
  } catch (error) {
    if (error instanceof ApiError) return [];
    throw error;
  }
}

/** Each item with its `alarm`, if it has one. @param {any[]} items Sites or runs @param {any[]} alarms @param {"scenario_id" | "run_id"} key */
export const withAlarms = (items, alarms, key) =>
  items.map((item) => {
    const alarm = alarms.find((one) => one[key] === item.id);
    // Without the message, whose figure changes by the second and would have the list drawn anew.
    return alarm ? { ...item, alarm: { run_id: alarm.run_id, alerts: alarm.alerts } } : item;
  });

/** @param {any} item */
export const alarmBadge = ({ alarm }) =>
  alarm &&
  h("a", { href: `/runs/${alarm.run_id}` }, badge(alarm.alerts > 1 ? `Alarm: ${alarm.alerts} alerts` : "Alarm", "bad"));

/** @param {any[]} runs @param {AbortSignal} signal */
export const runsWithAlarms = async (runs, signal) =>
  runs.some((run) => run.mode !== "simulation") ? withAlarms(runs, await readAlarms(signal), "run_id") : runs;
