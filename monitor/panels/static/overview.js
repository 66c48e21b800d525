import {link} from "./address.js"
import {bindFilters, drawAlerts, drawPaging, drawQuietLink} from "./controls.js"
import {drawTable, h, meter, showText} from "./dom.js"
import {drawLimits} from "./limits.js"
import {drawMutes} from "./maintenance.js"
import {drawPlan} from "./plan.js"

const section = document.getElementById("overview")
const find = (selector) => section.querySelector(selector)
const showFilters = bindFilters(section)
find(".to-retired").href = link({view: "overview", search: "retired"})
const SIGNS = {live: "good", muted: "cleared", retired: "cleared", flat: "notice", overspeed: "critical"}

export function draw(parts, changed, send) {
  if (changed("view")) showFilters()
  if (changed("tiles")) drawTable(find(".tiles"), parts.tiles, tile)
  if (changed("limits")) drawLimits(find(".limits"), parts.limits)
  if (changed("plan", "masts")) drawPlan(find(".plan"), parts.plan, parts.masts)
  if (changed("sensors")) drawTable(find("tbody"), parts.sensors, sensor)
  if (changed("paging")) drawPaging(find(".paging"), parts.paging)
  if (changed("retired")) showText(find(".to-retired"), parts.retired)
  if (changed("mutes")) drawMutes(find(".mutes"), parts.mutes, send)
  if (changed("health")) drawTable(find(".health"), parts.health, health)
  if (changed("quiet")) drawQuietLink(find(".to-quiet"), parts.quiet)
  if (changed("alerts")) drawAlerts(find(".alerts"), parts.alerts)
}

const tile = ({label, value, note, level}) =>
  h(`div.card.tile.${level}`, {}, h("span", {}, label), h("b", {}, value), h("small", {title: note}, note))

const health = ({name, ok, detail}) =>
  h("div", {}, h(`i.sign.${ok ? "good" : "critical"}`, {title: ok ? "healthy" : "failing"}), h("span", {}, name), h("small", {}, ok ? detail : `Failing: ${detail}`))

function sensor(row) {
  const [id, level, kind, time] = row.alert ?? []
  return h(`tr.${row.stale ? "stale" : ""}`, {},
    h("td", {title: row.place}, row.place),
    h("td", {title: row.name},
      h("a", {href: link({view: "mast", site: row.site, sensor: row.name})}, row.name),
      row.synthetic && h("small", {}, "synthetic")),
    h("td.right", {}, row.height),
    h("td", {}, h(`i.sign.${SIGNS[row.state] ?? "warning"}`), row.state, h("small", {}, row.note)),
    h("td.right.speed", {}, row.speed),
    h("td.gauge", {title: "Share of the cut-out speed"}, meter(row.share)),
    h("td.right", {}, row.direction),
    h("td.quiet", {}, row.time),
    h("td", {}, id && h("a", {href: link({view: "alerts", id}), title: level}, h(`i.sign.${level}`), kind, h("small", {}, time))))
}
