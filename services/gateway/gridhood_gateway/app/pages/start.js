import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { card, pageHeader, statusBadge } from "../ui/parts.js";
import { empty, region } from "../ui/states.js";
import { table } from "../ui/table.js";

/** @param {import("../lib/router.js").Page} page */
export default function start({ signal }) {
  /** @type {import("../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Site", cell: (run) => h("a", { href: `/runs/${run.id}` }, run.name ?? run.scenario_id) },
    { title: "Status", cell: (run) => statusBadge(run.status) },
  ];
  const runs = region(
    { signal, events: { topic: ["runs"] } },
    () => api.get("/runs", { signal }),
    ({ items }) => (items.length ? table("Recent runs", columns, items) : empty("No runs yet")),
  );
  return [pageHeader("Start"), card({ title: "Recent runs" }, runs)];
}
