// The plan of a site: north is up, and both axes have one scale.

import {link} from "./address.js"
import {display} from "./display.js"
import {drawTable, h, showText, speed} from "./dom.js"
import {LIMIT_STATES} from "./limits.js"

// With more masts than this their names would cover each other.
const MOST_LABELLED = 20

export function drawPlan(element, plan, masts) {
  element.hidden = !plan
  if (!plan) return
  const [width, height] = plan.size, ground = element.querySelector(".ground")
  const longest = Math.max(width, height), crowded = masts.order.length > MOST_LABELLED
  const bar = longest && 10 ** Math.floor(Math.log10(longest / 2))
  showText(element.querySelector(".note"), `${plan.site} · ${display.unit} · north is up; arrows fly with the wind`)
  element.style.cssText = `--width: ${Math.max(width, 1)}; --height: ${Math.max(height, 1)}; --bar: ${bar}`
  element.classList.toggle("crowded", crowded)
  showText(element.querySelector(".scale"), bar >= 1 ? `${bar.toLocaleString("en")} m` : "")
  drawTable(ground, masts, (row) => {
    const [look, sign, word] = LIMIT_STATES[row.limit] ?? [""]
    const state = [row.state !== "live" && row.state, word && word !== "Clear" && word.toLowerCase()].filter(Boolean)
    const wind = row.speed === null ? "no wind data" : `${speed(row.speed)} ${display.unit}`
    return h(`a.mark.${look}.${state.length ? "troubled" : ""}`, {
      href: link({view: "mast", site: row.site, sensor: row.sensor}),
      style: `--x: ${row.x}; --y: ${row.y}`,
      title: [row.name, wind, row.direction !== null && `from ${row.direction}°`, ...state].filter(Boolean).join(", "),
    },
    h("i", {}, h("span", {style: row.direction === null ? null : `rotate: ${row.direction}deg`}, row.speed === null ? "?" : row.direction === null ? "•" : "↓")),
    h("span.label", {}, h("b", {}, row.name), ` ${speed(row.speed)}`),
    state.length > 0 && h("small", {}, crowded ? (sign && word !== "Clear" ? sign : "!") : state.join(", ")))
  })
}
