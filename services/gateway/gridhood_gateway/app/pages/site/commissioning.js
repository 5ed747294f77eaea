// A site's OCPP chargers as the bridge finds them: connections, habits, checks, tags, and the limits left in them.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { dateTime } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, field, noteList, notice, toast } from "../../ui/parts.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";

const POLL_MS = 3000;
/** @type {Record<string, [string, import("../../ui/parts.js").Tone]>} */
const VERDICTS = { yes: ["Yes", "good"], no: ["No", "warn"], not_tried: ["Not tried", "plain"] };
const when = (/** @type {string} */ time) => dateTime(time, Intl.DateTimeFormat().resolvedOptions().timeZone);

/** @param {string} path @param {any} check */
function showReport(path, check) {
  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "The charger", cell: (one) => one.question },
    { title: "Result", cell: (one) => badge(...VERDICTS[one.verdict]) },
    { title: "Note", cell: (one) => one.note },
  ];
  return dialog(`The check of ${path}, ${when(check.time)}`, table("Findings", columns, check.findings), {
    wide: true,
  });
}

/** @param {AbortSignal} signal @param {string} site The address of its routes @param {any[]} chargers */
export function connectionCards(signal, site, chargers) {
  const places = [{}, {}];

  /** @param {string} path */
  function check(path) {
    const words =
      "Plug in a car that takes power. It charges at up to 10 A for about two minutes, whatever else the site draws.";
    const action = () => api.post(`${site}/checks`, { path }).then(shown.refresh);
    return dialog(`Check ${path}?`, words, { confirm: "Check it", action });
  }

  function release() {
    const words = "The chargers may then all draw their full power at once, which can blow a fuse.";
    const action = async () => {
      const { cleared } = await api.delete(`${site}/limits`);
      toast(`Cleared ${cleared.length} now. Any other is cleared when it next connects.`);
    };
    return dialog("Remove the limits?", words, { confirm: "Remove them", danger: true, action });
  }

  /** @param {any} now */
  function render(now) {
    const found = (/** @type {any} */ one) =>
      now.chargers.find((/** @type {any} */ own) => own.path === one.path) ?? {};
    const isConnected = (/** @type {any} */ one) => now.connected.includes(one.ocpp);
    const checks = (/** @type {any} */ one) =>
      h(
        "div",
        { class: "row" },
        found(one).is_being_checked
          ? badge("Being checked", "info", "clock")
          : button(`Check ${one.ocpp}`, () => check(one.path), { disabled: now.is_live || !isConnected(one) }),
        found(one).check && button("Report", () => showReport(one.path, found(one).check), { kind: "quiet" }),
      );
    /** @type {import("../../ui/table.js").Column<any>[]} */
    const columns = [
      { title: "Charger", cell: (one) => h("strong", null, one.path) },
      { title: "Connection", cell: (one) => (isConnected(one) ? badge("Connected", "good") : badge("Not connected")) },
      {
        title: "Habits found",
        minor: true,
        cell: (one) =>
          noteList((found(one).habits ?? []).map((/** @type {string} */ habit) => `It ${habit}.`)) || "None",
      },
      { title: "Commissioning", cell: checks },
    ];
    /** @type {import("../../ui/table.js").Column<any>[]} */
    const refusals = [
      { title: "Identity", cell: (one) => one.identity || "Not given" },
      { title: "Cause", cell: (one) => one.cause },
      { title: "From", minor: true, cell: (one) => one.address },
      { title: "Last", minor: true, cell: (one) => when(one.time) },
      { title: "Attempts", numeric: true, minor: true, cell: (one) => one.attempts },
    ];
    const note = now.is_live && "A check, or removing the limits, has to wait until the live run is stopped.";
    const actions = !now.is_live && button("Remove the limits…", release);
    return h(
      "div",
      { class: "stack" },
      card(
        { title: "Connections", note, actions },
        table("Connections", columns, chargers, { pageSize: 20, place: places[0] }),
      ),
      now.refused.length > 0 &&
        card(
          { title: "Refused connections" },
          table("Refused connections", refusals, now.refused, { pageSize: 10, place: places[1] }),
        ),
    );
  }

  const shown = region({ signal, everyMs: POLL_MS }, () => api.get(`${site}/connections`, { signal }), render);
  return shown;
}

/** @param {AbortSignal} signal @param {string} site The address of its routes */
export function tagCard(signal, site) {
  const place = {};

  function add(number = "") {
    const name = h("input", { required: true, maxlength: 100 });
    const tag = h("input", { required: true, maxlength: 100, value: number });
    const action = () => api.put(`${site}/tags`, { name: name.value, tag: tag.value }).then(list.refresh);
    const billed = "The name on the bill. For a tag that a charger sends by itself, begin with auto:";
    const fields = [field("Whose it is", name, billed), field("Tag", tag, "As the charger sends it.")];
    return dialog("Add a tag", fields, { confirm: "Add it", action });
  }

  /** @param {string} name */
  function end(name) {
    const action = () => api.delete(`${site}/tags`, { query: { name } }).then(list.refresh);
    return dialog(`End the tag of ${name}?`, "It no longer starts a charge.", {
      confirm: "End it",
      danger: true,
      action,
    });
  }

  /** @type {import("../../ui/table.js").Column<string>[]} */
  const columns = [
    { title: "Whose", cell: (name) => name },
    {
      title: "End",
      cell: (name) => button(`End the tag of ${name}`, () => end(name), { kind: "icon", icon: "trash" }),
    },
  ];
  const stranger = (/** @type {any} */ one) =>
    notice(
      "warn",
      h(
        "div",
        { class: "row" },
        h("span", null, h("code", null, one.tag), ` was refused at ${one.identity}.`),
        button("Make it known", () => add(one.tag)),
      ),
    );
  const list = region(
    { signal, everyMs: POLL_MS },
    () => api.get(`${site}/tags`, { signal }),
    (found) =>
      h(
        "div",
        { class: "stack" },
        found.refused.slice(0, 5).map(stranger),
        found.names.length
          ? table("Tags", columns, found.names, { pageSize: 20, place })
          : empty("No tags yet", "Hold one to a connected charger, and it appears here."),
      ),
  );
  const note = "Only these RFID tags and the drivers' links start a charge, unless the site is set to be open.";
  return card({ title: "Tags", note, actions: button("Add a tag", () => add(), { icon: "plus" }) }, list);
}
