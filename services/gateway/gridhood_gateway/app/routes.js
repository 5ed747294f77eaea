// Every view. `page` is a module under pages/, loaded when it is first shown. The first path that fits wins.
// `menu` puts it in the top bar, and `under` names the menu entry to mark while it is shown.

/** @type {import("./lib/router.js").Route[]} */
export const ROUTES = [{ path: "/", page: "start.js", menu: "Start" }];
