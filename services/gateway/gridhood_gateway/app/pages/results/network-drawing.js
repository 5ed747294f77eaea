// Shows a drawing of the network that the server has laid out: across in percent, and down in pixels.

import { h, svg } from "../../lib/dom.js";
import { card } from "../../ui/parts.js";

const DOTS = ["outside", "transformer"];

/** @param {any} drawing */
export function drawingCard({ title, note, height, legend, strokes, dots, labels }) {
  const keys = Object.entries(legend).map(([look, label]) => {
    const sample = DOTS.includes(look)
      ? svg("circle", { class: look, cx: 22, cy: 6, r: 4 })
      : svg("path", { class: look, d: "M3 6H27" });
    return h("span", null, svg("svg", { "aria-hidden": true }, sample), label);
  });
  const picture = svg(
    "svg",
    { height, role: "img", "aria-label": `${title}. ${note} The table of every bus has the figures.` },
    svg(
      "svg",
      { viewBox: `0 0 100 ${height}`, preserveAspectRatio: "none" },
      strokes.map((/** @type {any} */ { look, path }) => svg("path", { class: look, d: path })),
    ),
    dots.map((/** @type {any} */ { look, x, y, text }) =>
      svg(
        "circle",
        { class: look, cx: `${x}%`, cy: y, r: look.includes("transformer") ? 8 : 3.5 },
        svg("title", null, text),
      ),
    ),
    labels.map((/** @type {any} */ { look, x, y, text, anchor, shift }) =>
      svg("text", { class: look, x: `${x}%`, y, dx: shift, "text-anchor": anchor }, text),
    ),
  );
  return card(
    { title, note },
    h("div", { class: "drawing" }, h("div", { class: "keys" }, keys), h("div", { class: "sheet" }, picture)),
  );
}
