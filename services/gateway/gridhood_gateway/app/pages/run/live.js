// A live run in this second: its meters, what each device was told, and what is wrong.

import { ApiError, api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { clock, dateTime, kw, quantity } from "../../lib/format.js";
import { readSession } from "../../ui/account.js";
import { card, linkButton, notice, stat } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { requestList } from "./requests.js";

const POLL_MS = 2000;
const MOST_ALERTS = 5;
/** @type {Record<string, string>} */
const STATES = {
  ok: "Fine",
  unreachable: "Unreachable",
  limit_refused: "Refuses its limit",
  limit_ignored: "Ignores its limit",
  no_readings: "No readings",
  faulty: "Faulty",
};

export const chargersLink = (/** @type {string} */ id) => linkButton("Passwords and links", `/sites/${id}/chargers`);

/** @param {import("../../lib/router.js").Page} page @param {any} run */
export function liveCard({ signal }, run) {
  const site = `/live/${run.scenario_id}`;
  const place = {};
  /** @type {boolean | undefined} */
  let isOperator;

  async function load() {
    try {
      const [now, commands, asked] = await Promise.all([
        api.get(site, { signal }),
        api.get(`${site}/commands`, { signal, query: { limit: 10 } }),
        api.get(`${site}/requests`, { signal }),
      ]);
      isOperator ??= (await readSession())?.role === "operator";
      return now.run_id === run.id ? { ...now, time: null, commands: commands.items, asked } : {};
    } catch (error) {
      if (error instanceof ApiError && error.status === 404) return {};
      throw error;
    }
  }

  /** @type {import("../../ui/table.js").Column<any>[]} */
  const devices = [
    { title: "Device", cell: (one) => one.path },
    { title: "State", cell: (one) => STATES[one.state] },
    { title: "Power", numeric: true, cell: (one) => kw(one.power_kw) },
    // What holds in a device that cannot be reached is not known.
    { title: "Limit", numeric: true, cell: (one) => kw(one.state === "unreachable" ? null : one.limit_kw) },
    { title: "Safe limit", numeric: true, minor: true, cell: (one) => kw(one.safe_kw) },
  ];
  /** @type {import("../../ui/table.js").Column<any>[]} */
  const commands = [
    { title: "Time", cell: (one) => clock(one.time, run.timezone) },
    { title: "Device", cell: (one) => one.path },
    { title: "Limit", numeric: true, cell: (one) => kw(one.limit_kw) },
    { title: "Why", minor: true, cell: (one) => one.reason.replace("_", " ") },
    { title: "Outcome", cell: (one) => one.outcome },
  ];
  const amps = (/** @type {any} */ one) =>
    one.limit_a && `${one.current_a.map((/** @type {number} */ a) => quantity(a, "A")).join(", ")} of ${one.limit_a} A`;
  const against = (/** @type {any} */ one) => amps(one) || (one.limit_kw !== null && `of ${kw(one.limit_kw)}`);

  const alert = (/** @type {any} */ one) =>
    notice(one.kind === "no_fallback" ? "warn" : "bad", `Since ${dateTime(one.since, run.timezone)}: ${one.message}`);

  /** @type {ReturnType<typeof region>} */
  const shown = region(
    { signal, everyMs: POLL_MS },
    load,
    (now) =>
      now.run_id &&
      card(
        { title: "The devices now", actions: forEditors(chargersLink(run.scenario_id)) },
        !now.send_commands &&
          notice("info", "This is a shadow run. Nothing is sent: the limits are what it would have set."),
        now.alerts.slice(0, MOST_ALERTS).map(alert),
        now.alerts.length > MOST_ALERTS && notice("warn", `There are ${now.alerts.length - MOST_ALERTS} more alerts.`),
        now.notices
          .slice(0, 3)
          .map((/** @type {any} */ one) => notice("info", `${clock(one.since, run.timezone)} ${one.message}`)),
        h(
          "div",
          { class: "stats" },
          now.meters.slice(0, 8).map((/** @type {any} */ one) => stat(one.path, kw(one.power_kw), against(one))),
        ),
        table("Devices", devices, now.devices, { pageSize: 20, place }),
        requestList(site, now.asked, run.timezone, Boolean(isOperator), () => shown.refresh()),
        h("h3", null, "The last commands"),
        table("Commands", commands, now.commands),
      ),
  );
  return shown;
}
