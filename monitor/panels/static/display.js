// The viewer's own choices, which the browser keeps, and times in the chosen zone.

import {h, setChildren} from "./dom.js"

const KEY = "gustmon"
const dialog = document.getElementById("settings"), form = dialog.querySelector("form")
const systemDark = matchMedia("(prefers-color-scheme: dark)")

/** {unit, zone, theme, sound, name}. A missing one means the default. */
export const choices = {}
/** The unit and zone in which the monitor is answering. */
export const display = {unit: "m/s", zone: "UTC"}

// A browser may forbid storage. The choices then last as long as the page.
try {
  Object.assign(choices, JSON.parse(localStorage.getItem(KEY)))
} catch {}

export function choose(wanted) {
  Object.assign(choices, wanted)
  try {
    localStorage.setItem(KEY, JSON.stringify(choices))
  } catch {}
}

/** Applies the theme, and says whether it is the dark one. */
export const applyTheme = () =>
  document.documentElement.classList.toggle("dark", choices.theme ? choices.theme === "dark" : systemDark.matches)

export function bindSettings(onChange) {
  document.getElementById("open-settings").onclick = () => {
    const zones = new Set(["UTC", Intl.DateTimeFormat().resolvedOptions().timeZone, ...Intl.supportedValuesOf("timeZone")])
    setChildren(form.zone.querySelector("optgroup"), [...zones].map((zone) => h("option", {}, zone)))
    for (const name of ["unit", "zone", "theme", "sound"]) form[name].value = choices[name] ?? ""
    dialog.showModal()
  }
  form.onchange = () => {
    choose(Object.fromEntries(new FormData(form)))
    onChange()
  }
  systemDark.onchange = onChange
}

export function showDisplay({unit, zone}, defaults) {
  Object.assign(display, {unit, zone})
  offsets.clear()
  for (const name of ["unit", "zone"]) {
    for (const label of document.querySelectorAll(`span.${name}`)) label.textContent = display[name]
    form[name].options[0].textContent = `The site's (${defaults[name]})`
  }
}

const QUARTER_HOUR_MS = 900_000
const offsets = new Map()
let format

/** How many milliseconds the zone is ahead of UTC at a time. Zones change only on a quarter of an hour. */
export function offset(time) {
  const quarter = Math.floor(time / QUARTER_HOUR_MS) * QUARTER_HOUR_MS
  if (!offsets.size) format = new Intl.DateTimeFormat("en", {timeZone: display.zone, timeZoneName: "longOffset"})
  if (!offsets.has(quarter)) {
    const [, sign, hours = 0, minutes = 0] = format.format(quarter).match(/GMT([+−-])(\d+):(\d+)/) ?? []
    offsets.set(quarter, (sign === "+" ? 60_000 : -60_000) * (60 * hours + Number(minutes)))
  }
  return offsets.get(quarter)
}

/** A time as the zone's clocks show it: 2024-03-31T03:00:00. */
export const toLocal = (time) => new Date(time + offset(time)).toISOString().slice(0, 19)
/** The time at which the zone's clocks show `wall`, given in milliseconds as if it were UTC. */
export const fromLocal = (wall) => wall - offset(wall - offset(wall))
export const moment = (time) => `${toLocal(time).replace("T", " ")} ${display.zone}`
