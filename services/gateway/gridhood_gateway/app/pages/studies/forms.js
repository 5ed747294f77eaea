// The questions of each kind of study. An empty field takes the server's default, which its placeholder shows.

import { parseNumber } from "../../form/inputs.js";
import { h } from "../../lib/dom.js";
import { button, checkbox, field, select } from "../../ui/parts.js";

/** @typedef {[key: string, label: string, placeholder?: string, scale?: number]} Asked */
/** @typedef {(site: any, earlier: any) => {fields: any, question: () => object}} Form */

const PRESETS = ["uncontrolled", "earliest", "smart", "smart-asked", "bound"];
const CHARACTERISTICS = {
  ev_share: "Share of the chargers that have a car",
  pv_share: "PV output as a share of consumption",
  storage_share: "Battery as a share of a day's consumption",
  connection_share: "Connection as a multiple of mean consumption",
  bottlenecks: "Factor on the inner limits, or none",
  price_model: "One of the site's tariffs",
  booked_share: "Share of the sessions that are booked",
  v2g_share: "Share of the cars that feed back",
};

/** @type {Asked[]} */
const NETWORK_COSTS = [
  ["tap", "Moving a tap", "500"],
  ["reactive_per_unit", "Reactive power, an inverter", "150"],
  ["cable_per_m", "New cable, a metre", "120"],
  ["transformer", "New transformer", "8000"],
  ["transformer_per_kva", "And for each kVA", "25"],
];

/** @param {any} group @returns {boolean} */
const hasNetwork = (group) => Boolean(group.cable || group.transformer || group.groups?.some(hasNetwork));

/** @param {string | null} legend @param {Asked[]} asked @param {any} earlier */
function numbers(legend, asked, earlier) {
  const inputs = asked.map(([key, , placeholder, scale = 1]) => {
    const value = earlier?.[key] == null ? "" : Number((earlier[key] * scale).toPrecision(10));
    return h("input", { type: "number", step: "any", placeholder, value });
  });
  const grid = h(
    "div",
    { class: "study-fields" },
    asked.map(([, label], at) => field(label, inputs[at])),
  );
  const given = () =>
    asked.flatMap(([key, , , scale = 1], at) => (inputs[at].value ? [[key, Number(inputs[at].value) / scale]] : []));
  return { element: legend ? group(legend, grid) : grid, read: () => Object.fromEntries(given()) };
}

/** @param {string} legend @param {...any} content */
const group = (legend, ...content) => h("fieldset", { class: "study-group" }, h("legend", null, legend), content);

/** @param {any} site @returns {string[]} */
const ownControllers = (site) => site.controllers?.map((/** @type {any} */ one) => one.name ?? one) ?? PRESETS;

/** @param {any} site @param {string[]} [earlier] */
function controllers(site, earlier) {
  const chosen = new Set(earlier ?? ownControllers(site).filter((name) => name !== "bound"));
  const names = [...new Set([...ownControllers(site), ...PRESETS])];
  const boxes = names.map((name) =>
    checkbox(name, chosen.has(name), (on) => (on ? chosen.add(name) : chosen.delete(name))),
  );
  return {
    element: group("Controllers", h("div", { class: "row" }, boxes)),
    read: () => names.filter((name) => chosen.has(name)),
  };
}

/** Every part below a group. @param {any} site @param {any} group @param {string} path @returns {{path: string, type: string, isPool: boolean}[]} */
function partsOf(site, group = site.grid, path = group.id ?? "grid") {
  return [...(group.devices ?? []), ...(group.groups ?? [])].flatMap((part) => [
    {
      path: `${path}/${part.id}`,
      type: part.type ?? site.models?.[part.model]?.type ?? "group",
      isPool: Boolean(part.pool),
    },
    ...partsOf(site, part, `${path}/${part.id}`),
  ]);
}

/** A list of rows that the user can lengthen. @template T @param {string} more @param {T[]} first @param {(one?: T) => {element: any, read: () => any}} make */
function repeated(more, first, make) {
  const rows = (first.length ? first : [undefined]).map((one) => make(one));
  const list = h(
    "div",
    { class: "stack" },
    rows.map((row) => row.element),
  );
  const add = () => list.append(rows[rows.push(make()) - 1].element);
  return {
    element: h("div", { class: "stack" }, list, h("div", null, button(more, add, { kind: "quiet" }))),
    read: () => rows.map((row) => row.read()),
  };
}

/** @param {string} text Values with commas between: numbers, words or JSON */
function values(text) {
  const parsed = (/** @type {string} */ one) => {
    try {
      return JSON.parse(one);
    } catch {
      return one.trim();
    }
  };
  const whole = parsed(`[${text}]`);
  return Array.isArray(whole) ? whole : text.split(",").map(parsed);
}

/** Numbers with spaces between, since a comma may be a decimal mark. @param {string} text */
export const sizesIn = (text) =>
  text
    .split(/,?[\s;]+/)
    .filter(Boolean)
    .map(parseNumber);

/** @type {Record<string, Form>} */
export const FORMS = {
  capacity(site, earlier) {
    const parts = partsOf(site);
    const usual = parts.find((one) => one.type === "charger") ?? parts[0];
    const grow = select(
      parts.map((one) => [one.path, `${one.path} (${one.type})`]),
      earlier.grow ?? usual?.path,
      showChoices,
    );
    const poolGrows = select(
      [
        ["", "Chargers, for the same drivers"],
        ["drivers", "Drivers, at the same chargers"],
        ["both", "Both, in today's proportion"],
      ],
      earlier.pool_grows ?? "",
    );
    const pool = field("In this pool, more of", poolGrows);
    const panelsGrow = select(
      [
        ["", "Roofs on a network, else kW"],
        ["roofs", "Roofs"],
        ["kw", "kW on each roof"],
      ],
      earlier.panels_grow ?? "",
    );
    const panels = field("Of these panels, more", panelsGrow);
    const placement = select(
      [
        ["worst", "Where they do the most harm"],
        ["even", "Spread evenly"],
      ],
      earlier.placement ?? "worst",
    );
    const onNetwork = hasNetwork(site.grid);
    function showChoices() {
      const part = parts.find((one) => one.path === grow.value);
      pool.hidden = !part?.isPool;
      panels.hidden = part?.type !== "pv";
    }
    showChoices();
    const chosen = controllers(site, earlier.controllers);
    const level = numbers(
      "Service level, besides no overload",
      [
        ["sessions_share", "Sessions that are served (%)", "99", 100],
        ["energy_share", "Energy that each gets (%)", "95", 100],
        ["curtailed_share", "Most curtailed, for PV (%)", "3", 100],
      ],
      earlier,
    );
    const search = numbers(
      "Search",
      [
        ["weeks", "Hardest weeks", "3"],
        ["seeds", "Seeds", "2"],
        ["most", "Up to", "500"],
      ],
      earlier,
    );
    const want = numbers(null, [["want", "Wanted number"]], earlier);
    const costs = numbers(
      null,
      [
        ["control", "Load management", "1500"],
        ["control_per_unit", "And for each device", "100"],
        ["rewiring_per_unit", "Rewiring a device", "120"],
        ["battery_per_kwh", "Battery, a kWh", "600"],
        ["fuse", "Raising a limit", "3000"],
        ["fuse_per_kw", "And for each kW", "150"],
        ...(onNetwork ? NETWORK_COSTS : []),
      ],
      earlier.costs,
    );
    const fixes = group(
      `Rank the fixes by their cost in ${site.currency ?? "EUR"} (optional)`,
      want.element,
      costs.element,
    );
    return {
      fields: [
        field("Have more of", grow),
        pool,
        panels,
        ...(onNetwork ? [field("Along the cables", placement)] : []),
        chosen.element,
        level.element,
        search.element,
        fixes,
      ],
      question: () => ({
        grow: grow.value,
        pool_grows: (!pool.hidden && poolGrows.value) || null,
        panels_grow: (!panels.hidden && panelsGrow.value) || null,
        placement: placement.value,
        controllers: chosen.read(),
        ...level.read(),
        ...search.read(),
        ...want.read(),
        costs: costs.read(),
      }),
    };
  },

  size(site, earlier) {
    const currency = site.currency ?? "EUR";
    /** @param {"pv" | "battery"} type @param {string} name @param {string} unit @param {Asked[]} own */
    function offer(type, name, unit, own) {
      const existing = partsOf(site)
        .filter((one) => one.type === type)
        .map((one) => one.path);
      const path = select([["", "A new one, besides what the site has"], ...existing], earlier[type]?.path ?? "");
      const terms = numbers(
        null,
        [
          ["price", `${name} price (${currency} a ${unit})`],
          ["fixed_price", `Fixed price (${currency})`, "0"],
          ["most", `At most (${unit})`],
          ...own,
          ["upkeep_percent", "Upkeep (% a year)", "1"],
        ],
        earlier[type],
      );
      return {
        element: group(
          `${name}: leave the price empty to buy none`,
          terms.element,
          existing.length > 0 && field("Size which", path),
        ),
        read: () => ("price" in terms.read() ? { ...terms.read(), path: path.value || null } : null),
      };
    }
    const pv = offer("pv", "PV", "kW", [
      ["lifetime_years", "Lifetime (years)", "25"],
      ["ageing_percent", "Ageing (% a year)", "0.5"],
    ]);
    const battery = offer("battery", "Battery", "kWh", [
      ["lifetime_years", "Lifetime (years)", "15"],
      ["ageing_percent", "Ageing (% a year)", "2"],
      ["hours", "Hours to charge", "2"],
    ]);
    const connections = repeated("Add a size", earlier.connections ?? [], (one) =>
      numbers(
        null,
        [
          ["size", `Size (${site.grid.import_limit_a == null ? "kW" : "A"})`],
          ["per_year", `More than today (${currency} a year)`, "0"],
          ["price", `Once (${currency})`, "0"],
        ],
        one,
      ),
    );
    const controller = select([...new Set([...ownControllers(site), ...PRESETS])], earlier.controller ?? "smart");
    let repeats = Boolean(earlier.repeat_period);
    const repeat = checkbox("Take the whole year to be like the site's period", repeats, (on) => {
      repeats = on;
    });
    const year = h("p", { class: "muted" }, "Otherwise each design is run for a whole year, whatever the period.");
    const money = numbers(
      "Money",
      [
        ["years", "Years counted", "20"],
        ["discount_percent", "Discount rate (%)", "4"],
      ],
      earlier,
    );
    return {
      fields: [
        pv.element,
        battery.element,
        group("Other connections", connections.element),
        money.element,
        group("The year", repeat, year),
        field("Controller", controller),
      ],
      question: () => ({
        pv: pv.read(),
        battery: battery.read(),
        connections: connections.read().filter((one) => "size" in one),
        controller: controller.value,
        repeat_period: repeats,
        ...money.read(),
      }),
    };
  },

  home(site, earlier) {
    const currency = site.currency ?? "EUR";
    const names = Object.keys(site.tariffs ?? {});
    const current = select(names, earlier.current ?? site.grid.tariff ?? names[0]);
    const sizes = h("input", { value: (earlier.sizes_kwh ?? [2.5, 5, 10, 15]).join(" ") });
    const battery = numbers(
      "Battery",
      [
        ["price", `Price per kWh (${currency})`],
        ["fixed_price", `Fixed price (${currency})`, "0"],
        ["round_trip_efficiency", "Round trip (%)", "90", 100],
        ["lifetime_years", "Life (years)", "15"],
      ],
      earlier.battery ?? { price: 450, fixed_price: 1000 },
    );
    const own = h("p", null, h("a", { href: "/studies/home" }, "Or start from a meter's file"));
    return {
      fields: [own, field("Today's tariff", current), field("Sizes (kWh)", sizes), battery.element],
      question: () => ({
        ...earlier,
        current: current.value || null,
        sizes_kwh: sizesIn(sizes.value),
        battery: battery.read(),
      }),
    };
  },

  sweep(site, earlier) {
    const known = h(
      "datalist",
      { id: "sweep-keys" },
      Object.entries(CHARACTERISTICS).map(([value, label]) => h("option", { value }, label)),
    );
    const rows = repeated("Vary something else too", Object.entries(earlier.vary ?? {}), (one) => {
      const key = h("input", { type: "text", placeholder: "ev_share", value: one?.[0] ?? "" });
      key.setAttribute("list", known.id);
      const list = h("input", {
        type: "text",
        placeholder: "0.25, 0.5, 1",
        value: one ? JSON.stringify(one[1]).slice(1, -1) : "",
      });
      return {
        element: h("div", { class: "study-fields" }, field("Key", key), field("Values", list)),
        read: () => [key.value.trim(), values(list.value)],
      };
    });
    const help = h(
      "p",
      { class: "muted" },
      `A key of the site, such as grid.import_limit_kw, or ${Object.keys(CHARACTERISTICS).join(", ")}. Every combination is run.`,
    );
    const chosen = controllers(site, earlier.controllers);
    const seeds = numbers(null, [["seeds", "Seeds", "3"]], earlier);
    return {
      fields: [group("Vary", help, known, rows.element), chosen.element, seeds.element],
      question: () => ({
        vary: Object.fromEntries(rows.read().filter(([key]) => key)),
        controllers: chosen.read(),
        ...seeds.read(),
      }),
    };
  },
};
