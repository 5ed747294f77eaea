// The simulated clock and its buttons. They are built once, so that a refresh never takes one from under the hand.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { dateTime, duration, wallClock } from "../../lib/format.js";
import { dialog } from "../../ui/dialog.js";
import { button, field, linkButton, meter, select, statusBadge, toast } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { explain } from "../../ui/states.js";
import { SPEEDS } from "./words.js";

const SIMULATED_STOP = "A stopped run has no result and cannot be resumed. You can still fork it.";
const REAL_STOP =
  "Its result then covers the time so far. Devices that it steers fall back to their safe limits, which may be 0.";

export const hasEnded = (/** @type {any} */ run) => ["done", "failed", "stopped"].includes(run.status);

/** Gives a card with `show(run)`. @param {any} first @param {() => void} onChange */
export function controls(first, onChange) {
  let run = first;
  const isReal = first.mode !== "simulation";
  const order = (/** @type {string} */ name, /** @type {object} */ body = {}) =>
    api.post(`/runs/${run.id}/${name}`, body).then(onChange);
  const pause = button("Pause", () => order("pause"), { icon: "pause" });
  const resume = button("Resume", () => order("resume"), { icon: "play", kind: "primary" });
  const step = button("Step", () => order("step"), { icon: "step" });
  const runTo = button("Run to…", askForTime, { icon: "clock" });
  const stop = button("Stop", askToStop, { icon: "stop" });
  const own = String(run.speed ?? "");
  const known = SPEEDS.some(([value]) => value === own);
  const speed = select(known ? SPEEDS : [...SPEEDS, [own, `${duration(run.speed)} a second`]], own, (value) =>
    order("speed", { speed: Number(value) || null }).catch((error) => toast(explain(error), "bad")),
  );
  speed.ariaLabel = "Speed";
  const fork = linkButton("Go back and fork…", `/runs/${run.id}/fork`, { icon: "fork" });
  const results = linkButton("See the results", `/runs/${run.id}/results`, { kind: "primary", icon: "chart" });
  const face = h("div", { class: "clock-face" });

  function askForTime() {
    const limits = { min: wallClock(run.time), max: wallClock(run.end) };
    const input = h("input", { type: "datetime-local", required: true, value: limits.min, ...limits });
    const content = field("Time at the site", input, "The run goes there as fast as it can, and pauses.");
    return dialog("Run on to a time", content, {
      confirm: "Run",
      action: () => order("run-to", { time: input.value }),
    });
  }

  function askToStop() {
    const text = h("p", null, isReal ? REAL_STOP : SIMULATED_STOP);
    return dialog("Stop this run?", text, { confirm: "Stop the run", danger: true, action: () => order("stop") });
  }

  /** @param {any} latest */
  function show(latest) {
    run = latest;
    const waits = run.waiting_for.length > 0 && `Waiting for the ${run.waiting_for.join(" and ")} service`;
    fill(
      face,
      h("span", { class: "note" }, "Time at the site"),
      h("div", { class: "row" }, h("time", { datetime: run.time }, dateTime(run.time)), statusBadge(run.status)),
      h(
        "div",
        { class: "row" },
        isReal ? h("strong", null, run.mode === "live" ? "Live" : "Shadow") : meter(run.progress, "Progress"),
        waits && h("small", null, waits),
      ),
    );
    const hadFocus = [pause, resume].some((one) => one === document.activeElement);
    for (const control of [step, runTo, speed, stop]) control.hidden = hasEnded(run);
    pause.hidden = hasEnded(run) || run.status === "paused";
    resume.hidden = run.status !== "paused";
    if (hadFocus) (resume.hidden ? pause : resume).focus();
    step.title = run.step_s ? `Go on by ${duration(run.step_s)}` : "";
    runTo.disabled = !run.time;
    fork.hidden = !run.progress;
    if (isReal) for (const control of [pause, step, runTo, speed, fork]) control.hidden = true;
    results.hidden = run.status !== "done";
  }

  show(run);
  const buttons = h("div", { class: "row" }, results, forEditors([pause, resume, step, runTo, speed, fork, stop]));
  return Object.assign(h("section", { class: "card clock", "aria-label": "Clock" }, face, buttons), { show });
}
