// Reads the JSON Schema of a scenario: the forms that a value may take, and words for its keys.

/** @typedef {Record<string, any>} Schema */
/** @typedef {(string | number)[]} Path */

export const isMapping = (/** @type {any} */ value) =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A key as the server's errors name it: `grid.devices[0].max_kw`. @param {Path} path */
export const keyName = (path) =>
  path.map((part, at) => (typeof part === "number" ? `[${part}]` : at ? `.${part}` : part)).join("");

/**
 * The forms that a schema allows, other than null, with references followed and nested unions flattened.
 * @param {Schema} root @param {Schema | boolean} schema @returns {Schema[]}
 */
export function forms(root, schema) {
  if (typeof schema !== "object") return [{}];
  if (schema.$ref) {
    const name = schema.$ref.split("/").pop();
    return forms(root, root.$defs[name]).map((form) => ({ name, ...form }));
  }
  // A device's own anyOf only says that a model may stand in for its required keys.
  if (schema.properties) return [{ required: schema.anyOf?.[0].required, ...schema, type: "object" }];
  const members = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (members) return members.flatMap((/** @type {Schema} */ member) => forms(root, member));
  const type = [schema.type].flat()[0] ?? (schema.enum ? typeof schema.enum[0] : undefined);
  return type === "null" ? [] : [{ ...schema, type }];
}

/** How well a value fits a form: below 0, not at all. @param {Schema} form @param {any} value */
function fit(form, value) {
  if ("const" in form) return form.const === value ? 3 : -1;
  if (form.enum) return form.enum.includes(value) ? 3 : -1;
  if (Array.isArray(value)) return form.type === "array" ? 1 : -1;
  if (typeof value === "number" && form.type === "integer") return Number.isInteger(value) ? 1 : -1;
  if (!isMapping(value)) return form.type === typeof value ? 1 : ["object", "array"].includes(form.type) ? -1 : 0;
  if (form.type !== "object") return -1;
  if (!form.properties) return 1;
  const keys = Object.keys(value);
  if (keys.some((key) => "const" in (form.properties[key] ?? {}) && form.properties[key].const !== value[key]))
    return -1;
  return (
    keys.filter((key) => key in form.properties).length + keys.filter((key) => form.required?.includes(key)).length
  );
}

/** The index of the form that a value has. `preferred` settles a tie. @param {Schema[]} choices @param {any} value */
export function pick(choices, value, preferred = 0) {
  const scores = choices.map((form) => fit(form, value));
  const best = Math.max(...scores);
  return scores[preferred] === best ? preferred : scores.indexOf(best);
}

/** The least value of a form, to start from. @param {Schema} root @param {Schema} form @returns {any} */
export function blank(root, form) {
  if ("const" in form) return form.const;
  if (form.default !== undefined && form.default !== null) return form.default;
  if (form.enum) return form.enum[0];
  if (form.type === "object") {
    if (form.examples) return structuredClone(form.examples[0]);
    const keys = /** @type {string[]} */ (form.required ?? []);
    return Object.fromEntries(keys.map((key) => [key, blank(root, forms(root, form.properties[key])[0])]));
  }
  if (form.type === "array")
    return (form.prefixItems ?? []).map((/** @type {Schema} */ item) => blank(root, forms(root, item)[0]));
  if (form.type === "number" || form.type === "integer")
    return Math.max(form.minimum ?? 0, "exclusiveMinimum" in form ? 1 : 0);
  return form.type === "boolean" ? true : "";
}

/** Longer endings first. `$` is the site's currency. */
const UNITS = Object.entries({
  g_per_kwh: "g/kWh",
  ohm_per_km: "Ω/km",
  per_kwh: "$/kWh",
  per_kw: "$/kW",
  kg_per_h: "kg/h",
  per_h: "$/h",
  kwh_per_k: "kWh/K",
  kw_per_k: "kW/K",
  per_k: "per K",
  w_m2: "W/m²",
  m_s: "m/s",
  percent: "%",
  kwh: "kWh",
  kw: "kW",
  kva: "kVA",
  kvar: "kvar",
  pu: "pu",
  v: "V",
  deg: "°",
  m2: "m²",
  hpa: "hPa",
  kg: "kg",
  km: "km",
  m: "m",
  h: "h",
  s: "s",
  a: "A",
  c: "°C",
});

/** @type {Record<string, string>} */
const WORDS = {
  id: "name",
  pv: "solar panels",
  soc: "state of charge",
  vat: "VAT",
  v2g: "may discharge",
  sd: "spread",
  timezone: "time zone",
  max: "max.",
  min: "min.",
  ghi: "global irradiance",
  dni: "direct irradiance",
  dhi: "diffuse irradiance",
  url: "URL",
  co2: "CO₂",
  ev: "car",
};

/** @type {Record<string, string>} */
const WHOLE_KEYS = {
  per_kwh: "Price",
  per_kw: "Price",
  g_per_kwh: "Carbon intensity",
  annual_kwh: "Use per year",
  peak_kw: "Peak power",
  max_kw: "Max. power",
  min_kw: "Min. power",
  rated_kw: "Rated power",
  nominal_kw: "Nominal power",
  kva: "Rated power",
  kvar: "Reactive power",
  max_a: "Max. current",
  cos_phi: "cos φ",
  r_ohm_per_km: "Resistance",
  x_ohm_per_km: "Reactance",
  r0_ohm_per_km: "Zero-sequence resistance",
  x0_ohm_per_km: "Zero-sequence reactance",
  uk_percent: "Short-circuit voltage",
  uk0_percent: "Zero-sequence impedance",
  resistive_percent: "Resistive part",
  resistive0_percent: "Zero-sequence resistive part",
  no_load_kw: "No-load loss",
  secondary_v: "Secondary voltage",
};

/** "max_charge_kw" gives "Max. charge" and "kW". @param {string} key @param {string} [currency] */
export function words(key, currency = "EUR") {
  const [ending, unit] = UNITS.find(([end]) => key === end || key.endsWith(`_${end}`)) ?? ["", ""];
  const parts = (key.slice(0, key.length - ending.length) || key).split("_").filter(Boolean);
  const text = parts.map((part) => (Object.hasOwn(WORDS, part) ? WORDS[part] : part)).join(" ");
  const label = Object.hasOwn(WHOLE_KEYS, key) ? WHOLE_KEYS[key] : text.charAt(0).toUpperCase() + text.slice(1);
  return { label, unit: unit.replace("$", currency) };
}

/** @type {Record<string, string>} */
const FORM_NAMES = {
  string: "Text",
  number: "Number",
  integer: "Whole number",
  boolean: "Yes or no",
  array: "List",
  object: "Table",
  SyntheticPrices: "Made up",
  SyntheticWeather: "Made up",
  GivenPrices: "Typed in",
  GivenCarbon: "Typed in",
  ProvidedWeather: "From a provider",
  SessionPattern: "Made-up pattern",
  SessionSpec: "Car",
  ControllerSpec: "Own settings",
  ReactiveSpec: "Curve or series",
};

/** What to call one form of a union. @param {Schema} form */
export function formName(form) {
  if (form.properties?.file) return "File";
  if (form["x-device"]?.title) return form["x-device"].title;
  if (form.properties?.type?.const) return words(form.properties.type.const).label;
  if (form.properties?.zone) return "Bidding zone";
  if (FORM_NAMES[form.name]) return FORM_NAMES[form.name];
  if (form.name)
    return words(
      form.name
        .replace(/Spec$/, "")
        .replace(/\B[A-Z]/g, "_$&")
        .toLowerCase(),
    ).label;
  if ("const" in form) return words(String(form.const)).label;
  return form.enum ? "Preset" : (FORM_NAMES[form.type] ?? "Anything");
}
