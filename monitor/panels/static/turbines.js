import {change, link} from "./address.js"
import {drawTable, h, meter, setChildren, showText} from "./dom.js"
import {drawTraces} from "./plots.js"

const section = document.getElementById("turbines")
const find = (selector) => section.querySelector(selector)
const figure = (value) => value.toLocaleString("en", {maximumSignificantDigits: 4})

export async function draw(parts, changed) {
  const {chosen, turbines, signals, loads} = parts
  if (changed("turbines", "chosen")) {
    const select = find("select")
    setChildren(select, turbines.map(([site, name]) => h("option", {}, `${site} / ${name}`)))
    select.selectedIndex = turbines.findIndex(([site, name]) => site === chosen.site && name === chosen.sensor)
    select.onchange = () => change({site: turbines[select.selectedIndex][0], sensor: turbines[select.selectedIndex][1], mast: ""})
    find(".live").href = link({view: "mast", site: chosen.site, sensor: chosen.sensor})
  }
  if (changed("stale")) showText(find(".stale-note"), parts.stale)
  if (changed("rankings")) drawTable(find(".rankings"), parts.rankings, (row) => ranking(row, chosen))
  if (changed("signals")) {
    showText(find(".more"), signals.more ? `; ${signals.more} more are not drawn` : "")
    await drawTimed(find(".signals .traces"), signals)
  }
  if (changed("loads")) await drawTimed(find(".loads .traces"), loads)
}

/** Ten-minute values get a dot each, at the middle of their time. */
function drawTimed(element, {range: [start, end], step = 1, traces}) {
  const dots = step > 1, time = (_, n) => (start + (n + dots / 2) * step) * 1000
  return drawTraces(element, "timed_trace", traces.map((trace) => ({...trace, dots, x: trace.y.map(time)})), [start * 1000, end * 1000])
}

function ranking({load, exponent, seconds, turbines}, chosen) {
  const most = turbines[0][1] || 1
  const span = seconds < 7200 ? `${seconds / 60} min` : `${Math.round(seconds / 3600)} h`
  return h("table", {},
    h("caption", {}, h("b", {}, load), h("small", {}, ` exponent ${exponent}, over the same ${span}`)),
    h("tr", {}, h("th", {}, "Turbine"), h("th", {colspan: 2}, "Damage / median"), h("th.right", {}, "Equiv. load")),
    ...turbines.map(([name, share, equivalent]) => h("tr", {"aria-current": name === chosen.sensor},
      h("td", {}, h("a", {href: link({view: "turbines", site: chosen.site, sensor: name})}, name)),
      ...(equivalent === null ? [h("td.quiet", {colspan: 3}, "too little data to compare")] : [
        h("td.right.speed", {}, share?.toFixed(2) ?? "–"), h("td.gauge", {}, meter((share ?? 0) / most)), h("td.right", {}, figure(equivalent))]))))
}
