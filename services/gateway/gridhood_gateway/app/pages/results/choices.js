// A page's choices, kept in its address. One of them is the window of time that all its charts and tables show.

import { h } from "../../lib/dom.js";
import { wallClock } from "../../lib/format.js";
import { button, card, field } from "../../ui/parts.js";
import { region } from "../../ui/states.js";

/** @import { Page } from "../../lib/router.js" */

export const DAY_MS = 86_400_000;
const SPANS = /** @type {const} */ ([
  ["Day", 1],
  ["Week", 7],
  ["Month", 31],
]);

/** A wall-clock time as a number to count with; `wallClock` is the way back. @param {string} time */
export const wall = (time) => Date.parse(`${time}Z`);

export class Choices {
  /** @param {Page} page @param {{start: string, end: string, step_s: number, timezone: string}} period */
  constructor(page, period) {
    this.page = page;
    this.signal = page.signal;
    this.timezone = period.timezone;
    this.stepMs = period.step_s * 1000;
    this.whole = [wallClock(period.start), wallClock(period.end)];
    /** @type {(() => void)[]} */
    this.listeners = [];
  }

  /** @param {string} key */
  get(key) {
    return this.page.query.get(key);
  }

  /** @param {string} key @param {string[]} allowed */
  oneOf(key, allowed, usual = allowed[0]) {
    return allowed.find((value) => value === this.get(key)) ?? usual;
  }

  /** @param {Record<string, any>} changes */
  set(changes) {
    this.page.setQuery(changes);
    for (const listener of this.listeners) listener();
  }

  /** @param {() => void} listener */
  onChange(listener) {
    this.listeners.push(listener);
  }

  /** A part of the page that loads again with each choice.
   * @template T @param {() => Promise<T>} load @param {(data: T) => import("../../lib/dom.js").Child} render
   * @param {{title?: string, height?: number}} [stand] The card that stands in for it, so that the page does not jump */
  region(load, render, { title, height } = {}) {
    const style = height && { "min-height": `${height + 24}px` };
    const part = region(
      { signal: this.signal, frame: (state) => card({ title }, h("div", { class: "stand-in", style }, state)) },
      async () => ({ choices: String(this.page.query), data: await load() }),
      ({ data }) => render(data),
    );
    this.onChange(part.renew);
    return part;
  }

  /** The window's wall-clock times, inside the period. */
  get range() {
    const [first, last] = this.whole.map(wall);
    const from = Math.max(wall(this.get("from") ?? "") || first, first);
    const to = Math.min(wall(this.get("to") ?? "") || last, last);
    return from < to ? [wallClock(from), wallClock(to)] : this.whole;
  }

  get isZoomed() {
    return String(this.range) !== String(this.whole);
  }

  /** The window as the API takes it. */
  get window() {
    return this.isZoomed ? { start: this.range[0], end: this.range[1] } : {};
  }

  /** It is widened to whole steps, so that figures cover what the charts show. @param {string[] | null} range */
  zoom(range) {
    const first = wall(this.whole[0]);
    const [from, to] = (range ?? []).map((time, side) => {
      const steps = (side ? Math.ceil : Math.floor)((wall(time) - first) / this.stepMs);
      return wallClock(first + steps * this.stepMs);
    });
    this.set({ from, to });
  }

  /** A window of this length, moved as little as it takes to lie in the period. @param {number} from @param {number} length */
  place(from, length) {
    const [first, last] = this.whole.map(wall);
    const start = Math.max(Math.min(from, last - length), first);
    this.zoom([wallClock(start), wallClock(start + length)]);
  }

  windowChoice() {
    const [min, max] = this.whole;
    const inputs = [0, 1].map(() => h("input", { type: "datetime-local", min, max }));
    for (const input of inputs) {
      input.addEventListener("change", () => {
        const [from, to] = inputs.map(({ value }) => value);
        if (input.validity.valid && from && from < to) this.zoom([from, to]);
      });
    }
    const move = (/** @type {number} */ way) => {
      const [from, to] = this.range.map(wall);
      this.place(from + way * (to - from), to - from);
    };
    const earlier = button("Earlier", () => move(-1), { kind: "icon", icon: "left" });
    const later = button("Later", () => move(1), { kind: "icon", icon: "right" });
    const whole = button("Whole period", () => this.zoom(null), { kind: "quiet" });
    const spans = SPANS.filter(([, days]) => days * DAY_MS < wall(max) - wall(min)).map(([label, days]) =>
      button(label, () => this.place(wall(`${this.range[0].slice(0, 10)}T00:00`), days * DAY_MS), { kind: "quiet" }),
    );
    const show = () => {
      for (const [side, input] of inputs.entries())
        if (input.value !== this.range[side]) input.value = this.range[side];
      earlier.disabled = this.range[0] === min;
      later.disabled = this.range[1] === max;
      whole.disabled = !this.isZoomed;
    };
    show();
    this.onChange(show);
    const steps = h("div", { class: "row steps" }, earlier, later, spans, whole);
    return h(
      "div",
      { class: "row fields window", role: "group", "aria-label": "Time shown" },
      field("From", inputs[0]),
      field("To", inputs[1]),
      steps,
    );
  }
}
