import {current, link} from "./address.js"
import {bindFilters, drawAlerts, drawPaging, drawQuietLink} from "./controls.js"
import {choices, choose} from "./display.js"
import {drawFacts, h, setAttribute, setChildren, showText} from "./dom.js"
import {alignMargins, drawTraces, plot, px} from "./plots.js"

const section = document.getElementById("alerts")
const find = (selector) => section.querySelector(selector)
const form = find("form")
form.who.value = choices.name ?? ""
const showFilters = bindFilters(section)
// Figures are slow to make, so they are kept from one alert to the next.
const cells = []

export async function draw(parts, changed, send) {
  const {detail} = parts
  if (changed("view")) showFilters()
  if (changed("quiet")) drawQuietLink(find(".to-quiet"), parts.quiet)
  if (changed("alerts")) {
    drawAlerts(find(".alerts"), parts.alerts, current())
    setUpAcknowledgeAll(parts.alerts, send)
  }
  if (changed("paging")) drawPaging(find(".paging"), parts.paging)
  if (!changed("alerts", "detail", "plots", "scale", "traces")) return
  for (const row of find(".alerts").children) setAttribute(row, "aria-current", row.dataset.key === detail.key)
  showText(find(".reason"), detail.reason ?? "")
  find(".detail").hidden = Boolean(detail.reason)
  if (detail.reason) return
  if (changed("detail")) drawDetail(detail, send)
  if (!changed("plots", "scale", "traces")) return
  const {traces, scale} = parts
  find(".figures").classList.toggle("traced", traces.length > 0)
  await drawPlots(parts.plots, scale, traces.length > 0)
  await drawTraces(find(".traces"), "trace", traces, [-scale[0], scale[0]])
}

/** The button acknowledges the alerts listed at the click, and none that arrives while the dialog is open. */
function setUpAcknowledgeAll({order, rows}, send) {
  const ids = order.filter((key) => !rows[key].acknowledged)
  find(".all").disabled = !ids.length
  find(".all").onclick = () => confirm(`Acknowledge the ${ids.length} on this page?`) && send({type: "acknowledge", ids, name: form.who.value})
}

function drawDetail(detail, send) {
  showText(find(".level"), detail.level)
  find(".level").className = `level ${detail.level}`
  showText(find("h1"), detail.title)
  showText(find(".where"), detail.where)
  showText(find(".message"), detail.message)
  showText(find(".seen"), detail.acknowledged && `✓ ${detail.acknowledged}`)
  drawFacts(find(".facts"), detail.facts)
  find(".facts").hidden = !detail.facts.length
  find(".synthetic").hidden = !detail.synthetic
  for (const entry of section.querySelectorAll(".curve")) entry.hidden = !detail.hat
  for (const part of section.querySelectorAll(".live, .then, .key, .figures")) part.hidden = !detail.wind
  find(".message").classList.toggle("quiet", detail.wind)
  if (detail.acknowledged && form.contains(document.activeElement)) find(".seen").focus()
  form.hidden = Boolean(detail.acknowledged)
  if (form.dataset.key !== detail.key) form.note.value = ""
  form.dataset.key = detail.key
  form.onsubmit = (event) => {
    event.preventDefault()
    choose({name: form.who.value})
    send({type: "acknowledge", ids: [detail.id], name: form.who.value, note: form.note.value})
  }
  find(".then").href = link({view: "mast", site: detail.site, sensor: detail.sensor, end: detail.end})
  find(".live").href = link({view: "mast", site: detail.site, sensor: detail.sensor})
  const share = find(".link")
  share.href = link({view: "alerts", id: detail.id})
  share.textContent = "Copy link"
  // Browsers offer the clipboard only on HTTPS and localhost. Elsewhere the click puts the link in the address bar.
  share.onclick = async (event) => {
    if (navigator.clipboard) event.preventDefault()
    const copied = await navigator.clipboard?.writeText(share.href).then(() => true, () => false)
    if (copied) share.textContent = "Copied"
    else prompt("Copy this link", share.href)
  }
}

async function drawPlots({order, rows}, [around, low, high], traced) {
  const container = find(".plots"), count = order.length
  container.style.setProperty("--columns", count <= 2 ? 1 : count <= 4 ? 2 : count <= 6 || count === 9 ? 3 : 4)
  while (cells.length < count) cells.push(h("div", {}, h("h2"), h("div.plot")))
  cells.forEach((cell, n) => (n >= count ? cell.remove() : cell.isConnected || container.append(cell)))
  for (const [n, key] of order.entries()) {
    const row = rows[key], [heading, element] = cells[n].children
    setChildren(heading, [h(`i.sign.${row.level}`, {hidden: !row.level, title: row.level}), h("span", {}, row.label), h("small", {}, row.note)])
    const gust = await plot(element, "gust")
    for (const name of ["samples", "hat", "design"]) gust.set(name, row[name])
    gust.model("dots").glyph.size = {value: px(around > 60 ? 1.5 : count > 4 ? 3.5 : 6)}
    alignMargins(gust.figure, traced && count === 1)
    gust.figure.x_range.setv({start: -around, end: around})
    gust.figure.y_range.setv({start: low, end: high})
  }
}
