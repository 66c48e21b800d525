// The tiles of the work limits, and the outlook's fan and figures.

import {link} from "./address.js"
import {display} from "./display.js"
import {drawTable, h, setChildren, showText, speed} from "./dom.js"

/** Each state has a sign and a word as well as a colour. */
export const LIMIT_STATES = {
  over: ["over", "■", "Over"],
  "unknown, was over": ["unknown.was-over", "?", "Unknown, was over"],
  likely: ["likely", "◆", "Likely"],
  unknown: ["unknown", "?", "Unknown"],
  clear: ["clear", "●", "Clear"],
}
// The fan opens from the present wind over this many seconds.
const OPENS_S = 4

/** Three quantiles say little about the ends of the scale. */
const odds = (chance) => (chance > 0.95 ? "> 95 %" : chance < 0.05 ? "< 5 %" : `${5 * Math.round(20 * chance)} %`)

export function drawLimits(element, table) {
  element.hidden = !table.order.length
  drawTable(element.querySelector("div"), table, (row) => {
    const [look, sign, word] = LIMIT_STATES[row.state]
    const outlook = {over: "over until the wind stays lower", likely: "the chance is for the next 10 min"}[row.state] ??
      (row.chance === null ? "no outlook" : `chance ${odds(row.chance)} in 10 min`)
    const note = [row.where, row.doubt || `${speed(row.wind)} ${display.unit}`, !row.doubt && outlook].filter(Boolean).join(" · ")
    return h(`a.card.limit.${look}`, {href: row.sensor && link({view: "mast", site: row.site, sensor: row.sensor})},
      h("span", {}, h("strong", {}, row.name), h("small", {}, ` ${row.terms}`)),
      h("b.lost", {}, "? Unknown"),
      h("b.state", {}, `${sign} ${word}${row.state === "likely" ? ` ${odds(row.chance)}` : ""}`),
      h("small", {}, note), row.others ? h("small", {}, row.others) : null)
  })
}

export function drawOutlook(element, {reason, horizons}, label) {
  showText(element.querySelector(".note"), label)
  showText(element.querySelector(".why"), reason)
  for (const part of element.querySelectorAll("table, .record")) part.hidden = Boolean(reason)
  const name = (seconds) => `${seconds / 60} min`
  setChildren(element.querySelector("tbody"), horizons.map(({seconds, lines}) =>
    h("tr", {}, h("td", {}, `Next ${name(seconds)}`), ...lines.map((line) => h("td.right", {}, speed(line))))))
  const records = horizons.filter(({held}) => held !== null).map(({seconds, held, scored}) =>
    `${Math.round(100 * held)}\u00a0% of ${scored.toLocaleString("en")} outlooks for ${name(seconds)}`)
  element.querySelector(".record").textContent = records.length
    ? `In the last 7 days the 90 % line held in ${records.join(", and in ")}.`
    : "Too little to go on yet to say how often the 90 % line holds here."
}

/** The fan's three lines up to `reach` seconds ahead, as steps: each horizon's value holds for all of it. */
export function fanLines({time, horizons}, now, wind, reach) {
  const shown = horizons.filter(({seconds}) => seconds <= reach)
  const x = [now, ...shown.flatMap(({seconds}, n) => [n ? time + shown[n - 1].seconds : now + OPENS_S, time + seconds])]
  return shown.length ? [0, 1, 2].map((q) => ({x, y: [wind ?? shown[0].lines[q], ...shown.flatMap(({lines}) => [lines[q], lines[q]])]})) : []
}
