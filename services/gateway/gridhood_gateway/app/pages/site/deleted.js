// The deleted sites that can still be brought back.

import { api } from "../../lib/api.js";
import { ago } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { button, card } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";

/** @param {any} site */
export const undelete = ({ id, version }) => api.post(`/scenarios/${id}/undelete`, undefined, { query: { version } });

/** Shows nothing while there are none. @param {AbortSignal} signal @param {() => void} onChange */
export function deletedSites(signal, onChange) {
  /** @param {any} site */
  function erase({ id, name, version }) {
    const action = () => api.delete(`/scenarios/${id}/deleted`, { query: { version } }).then(onChange);
    const warning = "Its versions, data files and measurements go, and that cannot be undone.";
    return dialog(`Erase ${name}?`, warning, { confirm: "Erase", danger: true, action });
  }

  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Site", cell: (site) => site.name },
    { title: "Deleted", cell: (site) => ago(site.deleted_at) },
    { title: "By", minor: true, cell: (site) => site.deleted_by?.replace(/^\w+:/, "") },
    {
      title: "Actions",
      unseen: true,
      numeric: true,
      cell: (site) =>
        forEditors([
          button("Bring back", () => undelete(site).then(onChange), { kind: "quiet" }),
          button(`Erase ${site.name}`, () => erase(site), { kind: "icon", icon: "trash" }),
        ]),
    },
  ];
  const place = {};
  return region(
    { signal, events: { topic: ["scenarios"] }, frame: () => null },
    () => api.all("/deleted-scenarios", { signal }),
    (items) =>
      items.length > 0 &&
      card({ title: "Deleted in the last 30 days" }, table("Deleted sites", columns, items, { pageSize: 10, place })),
  );
}
