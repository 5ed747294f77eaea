// Whether the services answer, how much work waits for them, and the messages that they gave up on.

import { ApiError, api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago, number } from "../../lib/format.js";
import { session } from "../../ui/account.js";
import { dialog } from "../../ui/dialog.js";
import { badge, button, card, notice, toast } from "../../ui/parts.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { frame } from "./frame.js";

/** @import { Column } from "../../ui/table.js" */

const EVERY_MS = 3000;
/** @type {Record<string, string>} */
const JOBS = {
  scenario: "Keeps sites and their files",
  weather: "Collects the weather",
  prices: "Collects day-ahead prices",
  forecast: "Forecasts load, generation and cars",
  clock: "Runs the simulations",
  optimiser: "Makes the plans",
  kpi: "Works out the results",
  bridge: "Speaks to meters and chargers",
  gateway: "Serves this page and the API",
};

/** @param {import("../../lib/router.js").Page} page */
export default function health({ signal }) {
  const options = { signal, everyMs: EVERY_MS };
  const readQueues = () =>
    api.get("/queues", { signal }).catch((error) => {
      if (error instanceof ApiError && error.status) return error.message;
      throw error;
    });
  const services = region(options, () => Promise.all([api.get("/services", { signal }), readQueues()]), servicesTable);
  if (session && session.role !== "operator") return [frame(), card({ title: "Services" }, services)];
  /** @type {ReturnType<typeof region>} */
  const letters = region(
    options,
    () => api.all("/dead-letters", { signal }),
    (items) => lettersTable(items, letters.refresh),
  );
  return [
    frame(),
    card({ title: "Services" }, services),
    card(
      {
        title: "Dead letters",
        note: "Messages that kept failing. Replay one once its cause is put right, and its run goes on.",
      },
      letters,
    ),
  ];
}

/** @typedef {{ready: boolean, reason?: string | null}} Health */

/** @param {[Record<string, Health>, Record<string, {service: string, lag: number}> | string]} data */
function servicesTable([others, queues]) {
  /** @type {[string, Health][]} */
  const services = Object.entries({ ...others, gateway: { ready: true } });
  const down = services.filter(([, { ready, reason }]) => !ready && !reason).map(([name]) => name);
  const reasons = [...new Set(services.flatMap(([, { reason }]) => reason ?? []))];
  /** @param {string} name */
  function waiting(name) {
    const own = typeof queues === "string" ? [] : Object.entries(queues).filter(([, queue]) => queue.service === name);
    const more = own
      .filter(([key, { lag }]) => key !== name && lag > 0)
      .map(([key, { lag }]) => h("small", null, ` and ${number(lag, 0)} ${key.replace(`${name}-`, "")}`));
    return [number(own.find(([key]) => key === name)?.[1].lag, 0), more];
  }
  /** @type {Column<[string, Health]>[]} */
  const columns = [
    { title: "Service", cell: ([name]) => h("strong", null, name) },
    { title: "Job", minor: true, cell: ([name]) => JOBS[name] },
    {
      title: "State",
      cell: ([, { ready, reason }]) =>
        ready ? badge("Ready", "good") : badge(reason ? "Cannot save" : "Not answering", "bad"),
    },
    { title: "Messages in its queue", numeric: true, cell: ([name]) => waiting(name) },
  ];
  return [
    ...reasons.map((reason) => notice("bad", reason)),
    down.length > 0 && notice("bad", `Not answering: ${down.join(", ")}. Runs wait, and then carry on.`),
    services.every(([, { ready }]) => ready) && notice("good", "Every service is ready."),
    typeof queues === "string" && notice("warn", `The queues cannot be read. ${queues}`),
    table("Services", columns, services),
  ];
}

/** @param {any[]} letters @param {() => void} refresh */
function lettersTable(letters, refresh) {
  if (!letters.length) return empty("No dead letters", "No message has been given up on.");

  /** @param {string} id */
  async function show(id) {
    const { reason, message, topic } = await api.get(`/dead-letters/${id}`);
    const text = h("textarea", { readonly: true, rows: 12, "aria-label": "The message" }, message);
    return dialog(`A message on ${topic}`, [notice("warn", reason), text], { wide: true });
  }

  /** @param {string} id */
  async function replay(id) {
    await api.post(`/dead-letters/${id}/replay`);
    toast("The message is sent again.");
    refresh();
  }

  /** @param {string} id */
  function discard(id) {
    const action = () => api.delete(`/dead-letters/${id}`).then(refresh);
    return dialog("Discard this message?", "It cannot be replayed afterwards.", {
      confirm: "Discard",
      danger: true,
      action,
    });
  }

  /** @type {Column<any>[]} */
  const columns = [
    {
      title: "Service",
      cell: (letter) => [letter.service, h("br"), h("small", { class: "nowrap" }, ago(letter.created_at))],
    },
    {
      title: "Reason",
      cell: (letter) => [
        letter.reason.slice(0, 200),
        " ",
        letter.run_id && h("a", { href: `/runs/${letter.run_id}` }, "Its run"),
      ],
    },
    {
      title: "Actions",
      unseen: true,
      cell: ({ id, can_replay }) =>
        h(
          "div",
          { class: "row end" },
          button("Show", () => show(id), { kind: "quiet" }),
          button("Replay", () => replay(id), { kind: "quiet", disabled: !can_replay }),
          button("Discard", () => discard(id), { kind: "quiet" }),
        ),
    },
  ];
  return table("Dead letters", columns, letters, { pageSize: 10 });
}
