// A result's KPIs for any part of the site and any window, with their history.

import { api, apiUrl } from "../../lib/api.js";
import { useStyles } from "../../lib/dom.js";
import { linkButton, madeUpNotice } from "../../ui/parts.js";
import { dashboard, historyUnit } from "../kpis/dashboard.js";
import { resultPage, toolbar } from "./view.js";

export default resultPage(async (view) => {
  const { signal } = view;
  const [{ kpis }, { made_up: madeUp }] = await Promise.all([
    api.get("/kpis", { signal }),
    api.get(`/results/${view.run.id}`, { signal }),
    useStyles("kpis.css"),
  ]);
  const load = () =>
    view.read("kpis", { controller: null, group: view.partAmong(view.parts).path, by: historyUnit(view) });
  const openData = () => apiUrl(`/results/${view.run.id}/open-data.zip`, { controller: view.controller });
  return [
    toolbar(view.windowChoice(), view.controllerChoice()),
    toolbar(view.partChoice(view.parts)),
    madeUpNotice(madeUp),
    view.region(load, (answer) => [
      dashboard(view, kpis, answer, view.controller, (run) => view.look(run).color),
      toolbar(linkButton("GreenCharge open data", openData(), { icon: "download", download: true })),
    ]),
  ];
});
