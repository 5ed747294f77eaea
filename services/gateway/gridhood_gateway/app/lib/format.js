// Numbers with their units, and times on the site's clock.

/** @typedef {number | null | undefined} Value */
/** @typedef {string | number | Date} Moment ISO 8601 with an offset, or milliseconds */

const NONE = "–";
/** @type {Map<string, any>} */
const formats = new Map();

/** @template T @param {string} key @param {() => T} make @returns {T} */
function cached(key, make) {
  if (!formats.has(key)) formats.set(key, make());
  return formats.get(key);
}

/** About three significant digits, unless `digits` fixes the decimals. @param {Value} value @param {number} [digits] */
export function number(value, digits) {
  if (value === null || value === undefined || !Number.isFinite(value)) return NONE;
  const size = Math.abs(value);
  const most = digits ?? (size >= 100 ? 0 : size >= 10 ? 1 : size >= 1 ? 2 : 3);
  const options = { minimumFractionDigits: digits ?? 0, maximumFractionDigits: most };
  const text = cached(`${digits} ${most}`, () => new Intl.NumberFormat("en-GB", options)).format(size);
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

/** @param {Value} value @param {string} unit @param {number} [digits] */
export function quantity(value, unit, digits) {
  const text = number(value, digits);
  return text === NONE || !unit ? text : `${text}${unit === "%" ? "" : "\u00a0"}${unit}`;
}

export const kw = (/** @type {Value} */ value) => quantity(value, "kW");
export const kwh = (/** @type {Value} */ value) => quantity(value, "kWh");

/** @param {Value} share From 0 to 1 */
export const percent = (share, digits = 0) => quantity(typeof share === "number" ? share * 100 : null, "%", digits);

/** @param {Value} value @param {string} currency */
export const money = (value, currency) => quantity(value, currency, Math.abs(value ?? 0) >= 1000 ? 0 : 2);

/** "1 home", "3 homes". @param {number} n @param {string} one */
export const count = (n, one, many = `${one}s`) => `${number(n, 0)} ${n === 1 ? one : many}`;

/** @param {number} size */
export const bytes = (size) => (size >= 1e6 ? quantity(size / 1e6, "MB", 1) : quantity(Math.ceil(size / 1e3), "kB", 0));

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 60) return quantity(seconds, "s", 0);
  if (seconds < 3600) return quantity(seconds / 60, "min", 0);
  if (seconds < 2 * 86400) return quantity(Math.round(seconds / 360) / 10, "h");
  return count(Math.round(seconds / 86400), "day");
}

/** For the real clock, not a simulated one. @param {Moment | null | undefined} moment */
export function ago(moment) {
  if (!moment) return "never";
  const seconds = (Date.now() - new Date(moment).getTime()) / 1000;
  if (Math.abs(seconds) < 60) return "just now";
  return seconds > 0 ? `${duration(seconds)} ago` : `in ${duration(-seconds)}`;
}

/** @param {number} ms @param {string} zone */
function zoneOffsetMs(ms, zone) {
  const format = cached(zone, () => new Intl.DateTimeFormat("en-GB", { timeZone: zone, timeZoneName: "longOffset" }));
  return offsetInText(format.format(ms)) ?? 0;
}

/** @param {string} text */
function offsetInText(text) {
  const found = /([+-])(\d\d):(\d\d)$/.exec(text);
  return found && Number(`${found[1]}1`) * (Number(found[2]) * 60 + Number(found[3])) * 60_000;
}

/** @param {Moment} moment @param {string} [zone] */
function offsetMs(moment, zone) {
  const ms = new Date(moment).getTime();
  if (!zone) return (typeof moment === "string" && offsetInText(moment)) || 0;
  // Asking the zone is slow, so it is asked once a day, except on the days when the clocks change.
  const day = Math.floor(ms / 86_400_000);
  const [first, last] = [day, day + 1].map((n) => cached(`${zone} ${n}`, () => zoneOffsetMs(n * 86_400_000, zone)));
  return first === last ? first : zoneOffsetMs(ms, zone);
}

/**
 * The site's wall clock, as milliseconds to be read as UTC. Without a zone, here and below, the offset in the text
 * counts: the API answers simulated times in the site's zone. The browser's own zone is never used.
 * @param {Moment} moment @param {string} [zone]
 */
export const wallMs = (moment, zone) => new Date(moment).getTime() + offsetMs(moment, zone);

/** "2024-06-03T18:00", as date and time fields have it. @param {Moment} moment @param {string} [zone] */
export const wallClock = (moment, zone) => new Date(wallMs(moment, zone)).toISOString().slice(0, 16);

/** ISO 8601 with the site's offset. @param {Moment} moment @param {string} [zone] */
export function isoTime(moment, zone) {
  const offset = offsetMs(moment, zone);
  const size = new Date(Math.abs(offset)).toISOString().slice(11, 16);
  return `${new Date(wallMs(moment, zone)).toISOString().slice(0, 19)}${offset < 0 ? "-" : "+"}${size}`;
}

/** "18:00". @param {Moment | null | undefined} moment @param {string} [zone] */
export const clock = (moment, zone) => (moment ? wallClock(moment, zone).slice(11) : NONE);

/** "Mon 3 Jun 2024". @param {Moment | null | undefined} moment @param {string} [zone] */
export function date(moment, zone) {
  if (!moment) return NONE;
  const [weekday, day, month, year] = new Date(wallMs(moment, zone)).toUTCString().split(/,? /);
  return `${weekday} ${Number(day)} ${month} ${year}`;
}

/** "Mon 3 Jun 2024, 18:00". @param {Moment | null | undefined} moment @param {string} [zone] */
export const dateTime = (moment, zone) => (moment ? `${date(moment, zone)}, ${clock(moment, zone)}` : NONE);

/** The days from `start` up to, but not including, `end`. @param {Moment} start @param {Moment} end @param {string} [zone] */
export function period(start, end, zone) {
  const [first, last] = [date(start, zone), date(wallMs(end, zone) - 1)].map((text) => text.slice(4));
  if (first === last) return first;
  return `${first.slice(-4) === last.slice(-4) ? first.slice(0, -5) : first} – ${last}`;
}
