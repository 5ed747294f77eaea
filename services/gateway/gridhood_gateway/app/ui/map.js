// A map with markers that can be dragged. It shows the server's configured tiles, or else a plain grid with a scale.

import { fill, h } from "../lib/dom.js";
import { quantity } from "../lib/format.js";
import { partColour, partIcon } from "./device-types.js";
import { button } from "./parts.js";

/** @typedef {{latitude: number, longitude: number}} Place */
/** @typedef {{key: string, label: string, kind: string, place: Place, isCurrent: boolean}} Marker */
/** @typedef {[number, number]} Point */

const TILE_PX = 256;
const EQUATOR_M = 40_075_017;
const ZOOMS = [2, 19];
/** @type {Record<string, Point>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const setting = (/** @type {string} */ name) =>
  document.querySelector(`meta[name="map-${name}"]`)?.getAttribute("content");
const within = (/** @type {number} */ value, /** @type {number[]} */ [least, most]) =>
  Math.min(Math.max(value, least), most);

/** Web Mercator, with the world as a square of side 1. @param {Place} place @returns {Point} */
function project({ latitude, longitude }) {
  const north = Math.asinh(Math.tan((within(latitude, [-85, 85]) * Math.PI) / 180));
  return [longitude / 360 + 0.5, 0.5 - north / (2 * Math.PI)];
}

/** To the nearest decimetre. @param {Point} point @returns {Place} */
function unproject([x, y]) {
  const latitude = (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI;
  return { latitude: Number(latitude.toFixed(6)), longitude: Number(within((x - 0.5) * 360, [-180, 180]).toFixed(6)) };
}

/** Calls `onMove` with the pixels since its last call, and then `onEnd`. @param {PointerEvent} down @param {(by: Point) => void} onMove @param {(hasMoved: boolean) => void} onEnd */
function drag(down, onMove, onEnd) {
  const ending = new AbortController();
  let last = down;
  const move = (/** @type {PointerEvent} */ event) => {
    if (last === down && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < 4) return;
    onMove([event.clientX - last.clientX, event.clientY - last.clientY]);
    last = event;
  };
  const end = () => {
    ending.abort();
    onEnd(last !== down);
  };
  addEventListener("pointermove", move, ending);
  addEventListener("pointerup", end, ending);
  addEventListener("pointercancel", () => ending.abort(), ending);
}

/**
 * Gives the map, with `show(markers)`. `onPlace` gets no key for a click on the ground.
 * @param {{onSelect: (key: string) => void, onPlace: (place: Place, key?: string) => void}} handlers @param {AbortSignal} signal
 */
export function map({ onSelect, onPlace }, signal) {
  /** @type {Marker[]} */
  let markers = [];
  /** @type {Point} */
  let centre = [0.5, 0.5];
  let zoom = 0;
  /** @type {Map<string, HTMLElement>} */
  let tiles = new Map();
  const ground = h("div", {
    class: "map-ground",
    tabindex: 0,
    role: "group",
    "aria-label": "Map. The arrow keys move it.",
  });
  const [pins, scale] = [h("div"), h("span", { class: "map-scale" })];
  const controls = [
    button("Zoom in", () => zoomBy(1), { kind: "icon", icon: "plus" }),
    button("Zoom out", () => zoomBy(-1), { kind: "icon", icon: "minus" }),
    button("Show everything", fit, { kind: "icon", icon: "group" }),
  ];
  const credit = h(
    "small",
    { class: "map-credit" },
    setting("tiles") ? setting("credit") : "No map tiles are set up. North is up.",
  );
  const element = h(
    "div",
    { class: "map" },
    ground,
    pins,
    h("div", { class: "map-controls" }, controls),
    scale,
    credit,
  );

  const worldPx = () => TILE_PX * 2 ** zoom;
  /** @param {Point} point @param {Point} byPx @returns {Point} */
  const moved = ([x, y], [dx, dy]) => [x + dx / worldPx(), within(y + dy / worldPx(), [0, 1])];
  /** @param {Point} point */
  const position = ([x, y]) => ({
    left: `${Math.round((x - centre[0]) * worldPx() + element.clientWidth / 2)}px`,
    top: `${Math.round((y - centre[1]) * worldPx() + element.clientHeight / 2)}px`,
  });

  /** @param {number} step */
  function zoomBy(step) {
    zoom = within(zoom + step, ZOOMS);
    draw();
  }

  /** @param {Point} byPx */
  function pan([dx, dy]) {
    centre = moved(centre, [-dx, -dy]);
    draw();
  }

  function fit() {
    const points = markers.map((marker) => project(marker.place));
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
    const spans = [xs, ys].map((values) => Math.max(...values) - Math.min(...values));
    centre = [Math.min(...xs) + spans[0] / 2, Math.min(...ys) + spans[1] / 2];
    const room = Math.min(element.clientWidth / spans[0], element.clientHeight / spans[1]) * 0.7;
    zoom = within(Math.floor(Math.log2(room / TILE_PX)), [ZOOMS[0], 17]);
    draw();
  }

  /** @param {Marker} marker */
  function pin({ key, label, kind, place, isCurrent }) {
    let point = project(place);
    const style = { ...position(point), "--kind": partColour(kind) };
    const own = h(
      "button",
      { type: "button", class: "pin", style, "data-key": key, "aria-pressed": isCurrent },
      partIcon(kind),
      h("span", null, label),
    );
    const follow = (/** @type {Point} */ by) => {
      point = moved(point, by);
      Object.assign(own.style, position(point));
    };
    own.addEventListener("click", () => onSelect(key));
    own.addEventListener("pointerdown", (event) =>
      drag(event, follow, (hasMoved) => hasMoved && onPlace(unproject(point), key)),
    );
    own.addEventListener("keydown", (event) => onArrow(event, 10, (by) => onPlace(unproject(moved(point, by)), key)));
    return own;
  }

  function drawTiles() {
    const count = 2 ** zoom;
    const covering = (/** @type {number} */ middle, /** @type {number} */ sizePx) => {
      const first = Math.floor(middle * count - sizePx / 2 / TILE_PX);
      return Array.from(
        { length: Math.floor(middle * count + sizePx / 2 / TILE_PX) - first + 1 },
        (_, at) => first + at,
      );
    };
    const next = new Map();
    for (const x of covering(centre[0], element.clientWidth)) {
      for (const y of covering(centre[1], element.clientHeight).filter((row) => row >= 0 && row < count)) {
        const src = setting("tiles")
          ?.replace("{z}", `${zoom}`)
          .replace("{x}", `${((x % count) + count) % count}`)
          .replace("{y}", `${y}`);
        const image = () =>
          src &&
          h("img", {
            src,
            alt: "",
            referrerpolicy: "origin",
            onerror: (/** @type {any} */ event) => event.target.remove(),
          });
        const tile = tiles.get(`${zoom}/${x}/${y}`) ?? h("div", { class: "tile" }, image());
        Object.assign(tile.style, position([x / count, y / count]));
        next.set(`${zoom}/${x}/${y}`, tile);
      }
    }
    tiles = next;
    fill(ground, [...tiles.values()]);
  }

  function draw() {
    if (!element.clientWidth || !markers.length) return;
    if (!zoom) return void fit();
    drawTiles();
    fill(pins, markers.map(pin));
    const metresPerPx = (EQUATOR_M * Math.cos((unproject(centre).latitude * Math.PI) / 180)) / worldPx();
    const power = 10 ** Math.floor(Math.log10(metresPerPx * 120));
    const metres = power * ([5, 2].find((factor) => factor * power <= metresPerPx * 120) ?? 1);
    scale.style.width = `${metres / metresPerPx}px`;
    scale.textContent = metres >= 1000 ? quantity(metres / 1000, "km") : quantity(metres, "m");
  }

  ground.addEventListener("keydown", (event) => onArrow(event, -60, pan));
  ground.addEventListener("pointerdown", (event) => {
    const box = ground.getBoundingClientRect();
    const clicked = moved(centre, [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2]);
    if (!event.button) drag(event, pan, (hasMoved) => hasMoved || onPlace(unproject(clicked)));
  });
  const sizes = new ResizeObserver(draw);
  sizes.observe(element);
  signal.addEventListener("abort", () => sizes.disconnect());

  /** @param {Marker[]} next */
  function show(next) {
    markers = next;
    draw();
  }

  return Object.assign(element, { show });
}

/** @param {KeyboardEvent} event @param {number} stepPx @param {(byPx: Point) => void} move */
function onArrow(event, stepPx, move) {
  const direction = ARROWS[event.key];
  if (!direction) return;
  event.preventDefault();
  move([direction[0] * stepPx, direction[1] * stepPx]);
}
