// The heading and the tabs that the system pages share.

import { pageHeader, tabs } from "../../ui/parts.js";

export const frame = () => [
  pageHeader("System"),
  tabs("System", [
    ["Health", "/system"],
    ["Users and tokens", "/system/access"],
  ]),
];
