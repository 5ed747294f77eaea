// The kinds of study, as the pages name them.

/** @type {Record<string, {name: string, asks: string}>} */
export const KINDS = {
  capacity: { name: "Capacity", asks: "How many chargers or heat pumps, or how much PV, fit under each controller?" },
  size: { name: "Sizing", asks: "Which PV, battery and connection pay best under the real controller?" },
  home: { name: "Tariff and battery", asks: "From your meter's file: which tariff is best, and does a battery pay?" },
  sweep: { name: "Sweep", asks: "What changes with more cars, more PV, another limit or another tariff?" },
};

/** @param {any} study */
export const isOpen = (study) => ["queued", "running"].includes(study.status);

/** @param {any} study */
export const share = (study) => study.runs_done / Math.max(study.runs_expected, 1);
