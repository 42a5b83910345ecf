// Day or night colours: as the device says, unless the reader has chosen.

import { button } from "./ui.js";

const CHOICE = "pipewarden theme";
const device = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;
const deviceTheme = () => (device.matches ? "night" : "day");

function apply() {
  root.dataset.theme = localStorage.getItem(CHOICE) ?? deviceTheme();
}

function toggle() {
  const theme = root.dataset.theme === "night" ? "day" : "night";
  if (theme === deviceTheme()) localStorage.removeItem(CHOICE);
  else localStorage.setItem(CHOICE, theme);
  apply();
}

export const themeButton = () =>
  button("◐", toggle, { kind: "quiet", id: "theme", "aria-label": "Switch day and night colours" });

device.addEventListener("change", apply);
apply();
