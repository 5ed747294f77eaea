// The fields for an account's role and sites, and the words for them.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { count } from "../../lib/format.js";
import { checkbox, field, select } from "../../ui/parts.js";

/** @typedef {{role: string, sites: string[], all_sites: boolean, member: string | null}} Rights */

const ROLES = [
  ["member", "Member: sees their own bill and charging"],
  ["viewer", "Viewer: reads all about its sites"],
  ["editor", "Editor: also makes and changes sites, and starts runs"],
  ["operator", "Operator: sees all sites, manages users and the system"],
];
/** @type {Rights} */
const NEW = { role: "viewer", sites: [], all_sites: false, member: null };

/** @param {Rights} rights */
export function whatItSees({ sites, all_sites, member }) {
  if (all_sites) return "All sites";
  return `${member ? `${member} at ` : ""}${count(sites.length, "site")}`;
}

/** Gives the fields, and what they say: in whole for a new account, and as changes to `before`. @param {Rights} [before] */
export async function rightsFields(before = NEW) {
  const stored = await api.all("/scenarios");
  const names = new Map(before.sites.map((id) => [id, id]));
  for (const { id, name } of stored) names.set(id, name);
  const chosen = new Set(before.sites);
  let seesAll = before.all_sites && before.role !== "operator";
  const role = select(ROLES, before.role, draw);
  const member = h("input", { required: true, autocomplete: "off", value: before.member ?? "" });
  const details = h("div", { class: "stack" });
  const hasList = () => role.value === "member" || (role.value !== "operator" && !seesAll);

  function draw() {
    const isMember = role.value === "member";
    const all = checkbox("All sites, also future ones", seesAll, (checked) => {
      seesAll = checked;
      draw();
    });
    const boxes = [...names].map(([id, name]) =>
      checkbox([name, name !== id && h("small", null, id)], chosen.has(id), (checked) =>
        checked ? chosen.add(id) : chosen.delete(id),
      ),
    );
    const list = h("fieldset", { class: "checklist" }, h("legend", null, "Sites"), boxes.length ? boxes : "None yet");
    fill(
      details,
      isMember && field("Member", member, "As it stands on their bill, such as grid/flat-3"),
      !isMember && role.value !== "operator" && all,
      hasList() && list,
    );
  }

  const common = () => ({
    role: role.value,
    all_sites: role.value !== "operator" && !hasList(),
    member: role.value === "member" ? member.value : undefined,
  });
  draw();
  return {
    fields: [field("Role", role), details],
    whole: () => ({ ...common(), sites: hasList() ? [...chosen] : [] }),
    changes: () => ({
      ...common(),
      add_sites: hasList() ? [...chosen].filter((id) => !before.sites.includes(id)) : [],
      remove_sites: hasList() ? before.sites.filter((id) => !chosen.has(id)) : [],
    }),
  };
}
