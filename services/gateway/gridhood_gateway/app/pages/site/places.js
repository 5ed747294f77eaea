// Places the site and its groups and devices on a map.

import { parseNumber } from "../../form/inputs.js";
import { keyName } from "../../form/schema.js";
import { fill, h } from "../../lib/dom.js";
import { map } from "../../ui/map.js";
import { button, card, field, select } from "../../ui/parts.js";
import { forEditors, isViewer } from "../../ui/roles.js";
import { allParts } from "./parts.js";

/** @import { Path } from "../../form/schema.js" */

const isPlace = (/** @type {any} */ place) => Number.isFinite(place?.latitude) && Number.isFinite(place?.longitude);

/** @param {import("./index.js").Editor} editor @param {AbortSignal} signal */
export function placesView({ draft, page }, signal) {
  const parts = allParts(draft.document).map((part) => ({ ...part, path: [...part.path, "location"] }));
  const site = {
    address: "The whole site",
    id: String(draft.document.name ?? "Site"),
    kind: "grid",
    path: /** @type {Path} */ (["location"]),
  };
  const things = [site, ...parts.filter((part) => part.parent || isPlace(draft.get(part.path)))];
  const find = (/** @type {string} */ key) => things.find((thing) => keyName(thing.path) === key) ?? site;
  let current = things.find((thing) => thing.address === page.query.get("at")) ?? site;
  const fields = h("div", { class: "row fields" });

  /** @param {string} key */
  function onSelect(key) {
    current = find(key);
    page.setQuery({ at: current === site ? null : current.address });
    drawFields();
    drawMarkers();
  }

  /** @param {import("../../ui/map.js").Place} place @param {string} [key] */
  function onPlace(place, key = keyName(current.path)) {
    if (!isViewer()) draft.set(find(key).path, { ...draft.get(find(key).path), ...place });
    onSelect(key);
  }

  function drawFields() {
    const coordinate = (/** @type {string} */ key, /** @type {string} */ label) => {
      const input = h("input", {
        name: key,
        size: 12,
        readonly: isViewer(),
        value: draft.get([...current.path, key]) ?? "",
        placeholder: "as its group",
      });
      input.addEventListener("input", () => draft.set([...current.path, key], parseNumber(input.value)));
      return field(label, input);
    };
    const clear = () => {
      draft.set(current.path, undefined);
      drawFields();
    };
    const chooser = select(
      things.map((thing) => [keyName(thing.path), thing.address]),
      keyName(current.path),
      onSelect,
    );
    chooser.name = "thing";
    fill(
      fields,
      field("What to place", chooser),
      coordinate("latitude", "Latitude (° north)"),
      coordinate("longitude", "Longitude (° east)"),
      current !== site && draft.get(current.path) && forEditors(button("Take it off the map", clear)),
    );
  }

  function drawMarkers() {
    const placed = things.filter((thing) => isPlace(draft.get(thing.path)));
    view.show(
      placed.map((thing) => ({
        key: keyName(thing.path),
        label: thing.id,
        kind: thing.kind,
        place: draft.get(thing.path),
        isCurrent: thing === current,
      })),
    );
  }

  const view = map({ onSelect, onPlace }, signal);
  draft.addEventListener("change", drawMarkers, { signal });
  drawFields();
  drawMarkers();
  const note =
    "Choose what to place and click the map, or drag a marker. The place decides the sun's path and the weather.";
  return card({ title: "Map", note }, fields, view);
}
