// Chooses a site and a kind of study, and asks that kind's questions.

import { api } from "../../lib/api.js";
import { h, useStyles } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { button, card, field, linkButton, pageHeader, segmented, select } from "../../ui/parts.js";
import { isViewer, viewerNotice } from "../../ui/roles.js";
import { empty } from "../../ui/states.js";
import { FORMS } from "./forms.js";
import { KINDS } from "./kinds.js";

/** @param {import("../../lib/router.js").Page} page */
export default async function ({ signal, query }) {
  const [sites] = await Promise.all([api.all("/scenarios", { signal }), useStyles("studies.css")]);
  const kind = Object.keys(KINDS).find((one) => one === query.get("kind")) ?? "capacity";
  const header = pageHeader("New study", { lead: KINDS[kind].asks, back: ["Studies", "/studies"] });
  if (isViewer()) return [header, viewerNotice("start a study")];
  const id = query.get("site") ?? sites[0]?.id;
  if (!id)
    return [
      header,
      card({}, empty("There is no site to study yet", null, linkButton("Make a site", "/", { kind: "primary" }))),
    ];
  const like = query.get("like");
  const [site, earlier] = await Promise.all([
    api.get(`/scenarios/${encodeURIComponent(id)}`, { signal }),
    like && api.get(`/studies/${encodeURIComponent(like)}`, { signal }),
  ]);
  const { fields, question } = FORMS[kind](site.document, earlier?.kind === kind ? earlier.question : {});

  /** @param {Record<string, string>} changes */
  const choose = (changes) =>
    navigate(`/studies/new?${new URLSearchParams({ site: id, kind, ...changes })}`, { replace: true });

  async function start() {
    const wanted = { scenario_id: id, scenario_version: site.version, question: { kind, ...question() } };
    navigate(`/studies/${(await api.post("/studies", wanted)).id}`);
  }

  const kinds = Object.entries(KINDS).map(([key, one]) => [key, one.name]);
  const form = h(
    "form",
    { class: "stack study-form" },
    h(
      "div",
      null,
      segmented("Kind of study", kinds, kind, (other) => choose({ kind: other })),
    ),
    field(
      "Site",
      select(
        sites.map((one) => [one.id, one.name]),
        id,
        (other) => choose({ site: other }),
      ),
      `Version ${site.version}`,
    ),
    fields,
    h("div", null, button("Start the study", start, { kind: "primary", icon: "play", type: "submit" })),
  );
  return [header, card({}, form)];
}
