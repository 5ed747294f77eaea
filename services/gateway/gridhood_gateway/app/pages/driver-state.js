// What a driver is told about their charger. Green is only for a car that has its energy, or is planned to get it.

import { h } from "../lib/dom.js";
import { clock, date, dateTime, kw, kwh, quantity } from "../lib/format.js";
import { meter, notice, stat } from "../ui/parts.js";
import { table } from "../ui/table.js";

/** @type {Record<string, string>} */
const SOURCES = {
  driver: "As you stated.",
  car: "The energy follows from your car's charge, and the time from your earlier sessions.",
};
/** Tone, heading and advice. @type {Record<string, [import("../ui/parts.js").Tone, string, string?]>} */
const STATES = {
  unreachable: ["bad", "The charger cannot be reached", "Whether it is charging is not known. Check the car itself."],
  faulty: ["bad", "The charger has a fault", "It is not charging. Tell whoever runs the chargers."],
  no_car: ["info", "No car is plugged in", "What you state counts for the next session."],
  needs_start: ["warn", "Charging has not been started", "Hold your tag to the charger, or start it here."],
  ready: ["good", "Your car is ready"],
  charging: ["info", "Charging"],
  starting: ["info", "Power is offered", "Your car should begin within a minute."],
  not_taking_power: [
    "warn",
    "Your car is not taking power",
    "It may be full, or held by its own timer or charge limit. Power is offered again from time to time.",
  ],
  waiting_for_price: ["info", "Waiting for cheap hours"],
  waiting: ["info", "Waiting for its turn", "The site's power is shared, and your car's part comes later."],
};
const STUCK = ["unreachable", "faulty", "needs_start", "not_taking_power"];

/** @param {any} view Null if the server cannot say @param {HTMLElement} startButton */
export function stateView(view, startButton) {
  if (!view) return notice("bad", h("strong", null, "The charger's state is not known"), h("p", null, "Trying again…"));
  const [tone, heading, advice] = STATES[view.state];
  const time = (/** @type {string} */ moment) => dateTime(moment, view.timezone);
  const isKnown = view.source in SOURCES;
  const details = [
    view.state === "waiting_for_price" && `Charging starts at ${clock(view.plan[0].start, view.timezone)}.`,
    view.is_steered || view.state !== "needs_start" ? advice : "Hold your tag to the charger.",
    view.error && `It reports: ${view.error.replace(/(?<=[a-z])(?=[A-Z])/g, " ").toLowerCase()}.`,
    view.state === "unreachable" && view.heard_at && `It last reported on ${time(view.heard_at)}.`,
  ];
  return h(
    "div",
    { class: "stack" },
    !view.is_steered && notice("info", "This charger is only being watched, so it charges as it always has."),
    h(
      "div",
      { role: "status" },
      notice(
        tone,
        h("strong", null, heading),
        details.filter(Boolean).map((line) => h("p", null, line)),
      ),
    ),
    view.state === "needs_start" && view.is_steered && h("div", { class: "row" }, startButton),
    view.has_car && isKnown && view.state !== "ready" && outlook(view, time),
    view.has_car && isKnown && meter(view.delivered_kwh / view.energy_kwh, "Charged, of what you need"),
    view.has_car && figures(view, isKnown),
    isKnown && h("p", null, `${kwh(view.energy_kwh)} by ${time(view.departure)}. ${SOURCES[view.source]}`),
    view.source === "habit" && h("p", null, "Your need is only guessed. State your own below."),
    view.plan.length > 0 && planTable(view),
  );
}

/** @param {any} view @param {(moment: string) => string} time */
function outlook(view, time) {
  if (STUCK.includes(view.state)) return view.short_kwh > 0 && h("p", null, `${kwh(view.short_kwh)} still to go.`);
  if (!view.ready_at) return notice("bad", `About ${kwh(view.short_kwh)} will be missing when you leave.`);
  if (view.is_planned) return notice("good", `Your car will be ready by ${time(view.ready_at)}.`);
  return notice("info", `Your car can be ready by ${time(view.ready_at)} at the earliest.`);
}

/** @param {any} view @param {boolean} isKnown */
function figures(view, isKnown) {
  return h(
    "div",
    { class: "stats" },
    stat("Charged", kwh(view.delivered_kwh), isKnown && `of ${kwh(view.energy_kwh)}`),
    stat("Now", view.power_kw === null ? "Not known" : kw(view.power_kw)),
    view.cost !== null && stat("Cost so far", quantity(view.cost, view.currency, 2), "An estimate"),
  );
}

/** @param {any} view */
function planTable({ plan, time, timezone }) {
  /** @param {string} moment */
  const day = (moment) =>
    date(moment, timezone) === date(time, timezone) ? "" : `${date(moment, timezone).slice(0, 3)} `;
  /** @type {import("../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Planned", cell: ({ start, end }) => `${day(start)}${clock(start, timezone)} to ${clock(end, timezone)}` },
    { title: "Energy", numeric: true, cell: (spell) => kwh(spell.energy_kwh) },
  ];
  return table("The plan", columns, plan);
}
