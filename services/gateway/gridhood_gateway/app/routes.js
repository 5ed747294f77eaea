// Every view. `page` is a module under pages/, loaded when it is first shown. The first path that fits wins.
// `menu` puts it in the top bar, and `under` names the menu entry to mark while it is shown.

/** @type {import("./lib/router.js").Route[]} */
export const ROUTES = [
  { path: "/", page: "start/index.js", menu: "Start" },
  { path: "/sites", page: "sites.js", menu: "Sites" },
  { path: "/sites/:id", page: "site/index.js", under: "Sites" },
  { path: "/sites/:id/chargers", page: "site/chargers.js", under: "Sites" },
  { path: "/runs", page: "runs/list.js", menu: "Runs" },
  { path: "/runs/new", page: "runs/new.js", under: "Runs" },
  { path: "/runs/:id", page: "run/index.js", under: "Runs" },
  { path: "/runs/:id/fork", page: "run/fork.js", under: "Runs" },
  { path: "/runs/:id/results", page: "results/summary.js", under: "Runs" },
  { path: "/runs/:id/results/energy", page: "results/energy.js", under: "Runs" },
  { path: "/runs/:id/results/limits", page: "results/limits.js", under: "Runs" },
  { path: "/runs/:id/results/network", page: "results/network.js", under: "Runs" },
  { path: "/runs/:id/results/cars", page: "results/cars.js", under: "Runs" },
  { path: "/runs/:id/results/plan", page: "results/plan.js", under: "Runs" },
  { path: "/runs/:id/results/forecast", page: "results/forecast.js", under: "Runs" },
  { path: "/runs/:id/results/why", page: "results/why.js", under: "Runs" },
  { path: "/runs/:id/results/kpis", page: "results/kpis.js", under: "Runs" },
  { path: "/runs/:id/results/bills", page: "results/bills.js", under: "Runs" },
  { path: "/compare", page: "results/compare.js", under: "Runs" },
  { path: "/studies", page: "studies/list.js", menu: "Studies" },
  { path: "/studies/new", page: "studies/new.js", under: "Studies" },
  { path: "/studies/home", page: "studies/home.js", under: "Studies" },
  { path: "/studies/:id", page: "studies/study.js", under: "Studies" },
  { path: "/data", page: "data/prices.js", menu: "Data" },
  { path: "/data/weather", page: "data/weather.js", under: "Data" },
  { path: "/data/forecasts", page: "data/forecasts.js", under: "Data" },
  { path: "/data/measured", page: "data/measured.js", under: "Data" },
  { path: "/system", page: "system/health.js", menu: "System" },
  { path: "/system/access", page: "system/access.js", under: "System" },
  { path: "/sign-in", page: "sign-in.js" },
];

/** All that a member has. @type {import("./lib/router.js").Route[]} */
export const MEMBER_ROUTES = [
  { path: "/", page: "member.js" },
  { path: "/sign-in", page: "sign-in.js" },
];
