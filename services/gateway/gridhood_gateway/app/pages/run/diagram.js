// One group as a single-line diagram: where its power comes from, and where it goes.

import { h } from "../../lib/dom.js";
import { count, kw, quantity } from "../../lib/format.js";
import { deviceTypes, partColour, partIcon } from "../../ui/device-types.js";
import { badge, button, meter } from "../../ui/parts.js";
import { isWithin, nameOf, parentOf } from "./words.js";

const GROUPS_AT_FIRST = 12;
const NEARLY_FULL = 0.9;
const NOISE_KW = 0.005;

/**
 * @param {any[]} groups The state's
 * @param {{path: string | null, all: boolean}} shown @param {(shown: {path: string, all: boolean}) => void} show
 */
export function diagram(groups, shown, show) {
  const group = groups.find(({ path }) => path === shown.path) ?? groups[0];
  const open = (/** @type {string} */ path) => show({ path, all: false });
  const inner = groups.filter(({ path }) => parentOf(path) === group.path);
  const types = deviceTypes(Object.keys(group.kinds_kw));
  const most = Math.max(...[group.power_kw, ...Object.values(group.kinds_kw)].map(Math.abs), NOISE_KW);
  const isCut = !shown.all && inner.length > GROUPS_AT_FIRST;
  const listed = isCut
    ? inner.toSorted((a, b) => (b.loading ?? 0) - (a.loading ?? 0)).slice(0, GROUPS_AT_FIRST)
    : inner;
  const above = groups.filter(({ path }) => path !== group.path && isWithin(group.path, path));
  const flow = group.power_kw < -NOISE_KW ? "export" : "import";
  const grid = inner.some((one) => one.own_connection) ? "All connections, net" : "Public grid";
  const source = above.length && !group.own_connection ? nameOf(parentOf(group.path)) : grid;
  return h(
    "div",
    { class: "diagram" },
    above.length > 0 &&
      h(
        "div",
        { class: "row" },
        above.map(({ path }) => button(nameOf(path), () => open(path), { kind: "quiet", icon: "up" })),
      ),
    h(
      "div",
      { class: "feed" },
      node(
        "grid",
        group.islanded ? "Island" : source,
        group.islanded ? "No grid" : `${kw(Math.abs(group.power_kw))} ${flow}`,
        loading(group),
      ),
      !group.islanded && wire(group.power_kw, most, "grid"),
    ),
    h(
      "ul",
      { class: "bus", "aria-label": `Devices in ${nameOf(group.path)}` },
      types.map(({ type, layer }) =>
        branch(group.kinds_kw[type], most, type, node(type, layer, direction(group.kinds_kw[type]))),
      ),
    ),
    inner.length > 0 && [
      h(
        "h3",
        null,
        isCut
          ? `The ${GROUPS_AT_FIRST} most loaded of its ${inner.length} groups`
          : `The ${inner.length > 1 ? count(inner.length, "group") : "group"} inside it`,
      ),
      h(
        "ul",
        { class: "bus" },
        listed.map((one) => branch(one.power_kw, most, "grid", tile(one, groups, open))),
      ),
      isCut &&
        h(
          "div",
          null,
          button(`Show all ${inner.length}`, () => show({ path: group.path, all: true }), { kind: "quiet" }),
        ),
    ],
  );
}

/** @param {number} power */
export const direction = (power) =>
  Math.abs(power) < NOISE_KW ? kw(0) : `${power > 0 ? "takes" : "gives"} ${kw(Math.abs(power))}`;

/** @param {any} group */
function loading(group) {
  const limits = [group.limit_kw !== null && kw(group.limit_kw), group.limit_a && quantity(group.limit_a, "A")].filter(
    Boolean,
  );
  if (!limits.length) return null;
  const tone = group.overload_kw > 0 ? "bad" : group.loading >= NEARLY_FULL ? "warn" : "plain";
  const bar = meter(group.loading ?? 0, `Loading of ${nameOf(group.path)}`, tone);
  return [bar, h("small", null, `of ${limits.join(", ")}`), group.overload_kw > 0 && badge("Over limit", "bad")];
}

/** @param {string} type @param {string} name @param {string} figure @param {any} [more] */
function node(type, name, figure, more) {
  const style = { "--own": partColour(type) };
  return h("div", { class: "node", style }, partIcon(type), h("span", null, name), h("strong", null, figure), more);
}

/** @param {any} group @param {any[]} groups @param {(path: string) => void} open */
function tile(group, groups, open) {
  const over = groups.filter((one) => one !== group && one.overload_kw > 0 && isWithin(one.path, group.path)).length;
  return h(
    "button",
    { type: "button", class: "node", "data-key": group.path, onclick: () => open(group.path) },
    h("span", null, nameOf(group.path)),
    h("strong", null, group.islanded ? "Island" : direction(group.power_kw)),
    loading(group),
    over > 0 && badge(`${over} over inside`, "bad"),
  );
}

/** @param {number} power @param {number} most @param {string} type @param {Node} end */
const branch = (power, most, type, end) => h("li", null, wire(power, most, type), end);

/** Its width shows how much flows, and its arrow which way. @param {number} power @param {number} most @param {string} type */
function wire(power, most, type) {
  const way = Math.abs(power) < NOISE_KW ? null : power > 0 ? "down" : "up";
  const style = { "--own": partColour(type), "--width": `${2 + 6 * Math.min(Math.abs(power) / most, 1)}px` };
  return h("span", { class: ["wire", way], style });
}
