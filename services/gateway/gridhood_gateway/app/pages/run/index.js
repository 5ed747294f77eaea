// The page of one run while it is under way: its clock, its controls and the site's state.

import { ApiError, api } from "../../lib/api.js";
import { fill, h, withCode } from "../../lib/dom.js";
import { wallClock } from "../../lib/format.js";
import { loadDeviceTypes } from "../../ui/device-types.js";
import { linkButton, notice } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { loading, region } from "../../ui/states.js";
import { answer } from "../results/answer.js";
import { controls, hasEnded } from "./controls.js";
import { earlyAnswer } from "./early-answer.js";
import { firstWeeks } from "./first-weeks.js";
import { hasResult, runHeader, runStyles, runTabs } from "./frame.js";
import { liveCard } from "./live.js";
import { messageCard } from "./messages.js";
import { siteNow } from "./site.js";

// Waiting for a service sends no event.
const POLL_MS = 3000;

/** @param {import("../../lib/router.js").Page} page */
export default async function (page) {
  const read = () => api.get(`/runs/${page.params.id}`, { signal: page.signal });
  const [first] = await Promise.all([read(), runStyles(), loadDeviceTypes()]);
  const head = h("div", { class: "stack" }, runHeader(first), runTabs(first, page.query));
  const clock = controls(first, () => body.refresh());
  /** @type {ReturnType<typeof siteNow> | null} */
  let site = null;
  let seen = first;
  const messages = messageCard(page);
  const early = [earlyAnswer(page), firstWeeks(page)];

  async function load() {
    const run = await read();
    clock.show(run);
    messages.load();
    if (run.status !== seen.status || hasResult(run) !== hasResult(seen))
      fill(head, runHeader(run), runTabs(run, page.query));
    seen = run;
    if (run.progress > 0 || run.status === "running" || (run.status === "paused" && !run.waiting_for.length)) {
      site ??= siteNow(page, run, () => body.refresh());
      await Promise.all([...early.map((part) => part.load(run)), site.load()]).catch(unlessNotBegun);
    }
    return { isDone: run.status === "done", hasSite: Boolean(site), error: run.error, hasEnded: hasEnded(run) };
  }

  const events = { topic: ["runs", "telemetry"], run_id: first.id };
  const body = region({ signal: page.signal, events, everyMs: hasEnded(first) ? undefined : POLL_MS }, load, (now) => [
    now.error && failure(seen),
    now.isDone ? outcome(first.id, page.signal) : early,
    site ?? (!now.hasEnded && loading("Preparing the site, its weather and its prices…")),
  ]);
  return [head, clock, first.mode !== "simulation" && !hasEnded(first) && liveCard(page, first), body, messages];
}

/** It loads by itself, so that the run still shows while its result is out of reach. @param {string} id @param {AbortSignal} signal */
function outcome(id, signal) {
  const read = () => Promise.all(["/outline", ""].map((route) => api.get(`/results/${id}${route}`, { signal })));
  return region({ signal }, read, ([outline, result]) => answer(outline, result, id));
}

/** @param {unknown} error */
function unlessNotBegun(error) {
  if (!(error instanceof ApiError && error.status === 409)) throw error;
}

/** @param {any} run */
function failure(run) {
  // A mended site goes back to the fork, which would otherwise become a new run from the start.
  const origin = run.forked_from;
  const then = origin && `/runs/${origin.run_id}/fork?time=${wallClock(origin.time)}`;
  const site = `/sites/${run.scenario_id}${then ? `?${new URLSearchParams({ then })}` : ""}`;
  const edit = forEditors(h("p", null, linkButton("Edit the site", site, { icon: "edit" })));
  return notice(
    "bad",
    h("div", { class: "stack" }, h("p", null, h("strong", null, "The run failed. "), withCode(run.error)), edit),
  );
}
