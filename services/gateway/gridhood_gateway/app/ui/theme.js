// Light or dark: as the system has it, until the user chooses. A change fires "themechange" on the window.

import { button } from "./parts.js";

const system = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
  dispatchEvent(new Event("themechange"));
}

function toggle() {
  const wantsDark = document.documentElement.dataset.theme !== "dark";
  if (wantsDark === system.matches) localStorage.removeItem("theme");
  else localStorage.setItem("theme", wantsDark ? "dark" : "light");
  apply();
}

export function themeButton() {
  system.addEventListener("change", apply);
  apply();
  return button("Switch between light and dark", toggle, { icon: "theme", kind: "icon" });
}
