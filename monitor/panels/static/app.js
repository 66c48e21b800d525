// Keeps the connection, merges the parts that the server sends, and passes them to the current view.

import {current, link} from "./address.js"
import * as alerts from "./alerts.js"
import {applyTheme, bindSettings, choices, showDisplay} from "./display.js"
import * as distributions from "./distributions.js"
import {h, setAttribute, showText} from "./dom.js"
import * as mast from "./mast.js"
import * as overview from "./overview.js"
import {loadFigures, restyle} from "./plots.js"
import {alarm} from "./sound.js"
import * as turbines from "./turbines.js"

const VIEWS = {overview, mast, alerts, turbines, distributions}
const RETRY_MS = 2000
// Reconnect after this long with no message. The server writes every second, and a pulled cable closes no socket.
const SILENCE_MS = 15000
const SAID_MS = 12000
const byId = (id) => document.getElementById(id)

let socket, watchdog, saying, version, place = {}
let requestSerial = 0, replySerial = 0, parts = {}
let drawing = Promise.resolve()

function send(request) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request))
  else if (request.type !== "show") say("That was not done: there is no connection to the monitor.")
}

function say(text) {
  showText(byId("said"), text)
  clearTimeout(saying)
  saying = setTimeout(() => showText(byId("said"), ""), SAID_MS)
}

function save({name, text}) {
  const href = URL.createObjectURL(new Blob([text], {type: "text/csv"}))
  h("a", {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), SAID_MS)
}

function requestView() {
  const wanted = current()
  const view = Object.hasOwn(VIEWS, wanted.view) ? wanted.view : ""
  const page = Math.min(1e6, Math.max(0, parseInt(wanted.page) || 0))
  const {unit, zone} = choices
  send({...wanted, type: "show", view, page, unit, zone, dark: applyTheme(), serial: ++requestSerial})
}

function connect() {
  if (socket || (document.hidden && !choices.sound)) return
  const address = new URL("ws", location.href)
  address.protocol = address.protocol.replace("http", "ws")
  socket = new WebSocket(address)
  socket.onopen = requestView
  socket.onclose = ({reason}) => reconnect(reason)
  socket.onmessage = ({data}) => {
    resetWatchdog()
    const {said, download, ...message} = JSON.parse(data)
    if (said) say(said)
    if (download) save(download)
    if ("sound" in message) alarm(message.sound ? "critical" : "")
    if (!document.hidden) drawing = drawing.then(() => receive(message)).catch(console.error)
  }
  resetWatchdog()
}

function resetWatchdog() {
  clearTimeout(watchdog)
  watchdog = setTimeout(reconnect, SILENCE_MS)
}

function disconnect() {
  clearTimeout(watchdog)
  if (socket) socket.onclose = socket.onmessage = null
  socket?.close()
  socket = null
  document.body.classList.add("offline")
}

async function reconnect(reason) {
  const refused = requestSerial === 0 && !reason
  disconnect()
  alarm("lost")
  const since = parts.now ? ` since ${parts.now}. What you see is not live` : ""
  const hint = refused ? "Behind a proxy, it must pass WebSockets on, and be listed in [http] origins." : ""
  showText(byId("offline"), `No connection to the monitor${since}. ${reason || hint} Trying again…`)
  setTimeout(connect, RETRY_MS)
  // A WebSocket does not tell why it was refused. If the token has changed, the page itself asks for the new one.
  const page = await fetch("./", {method: "HEAD"}).catch(() => null)
  if (page?.status === 401) location.reload()
}

async function receive(message) {
  // Reload after an upgrade of the monitor, since these scripts know only their own version's messages.
  version ??= message.version
  if (message.version && message.version !== version) return location.reload()
  if (message.serial !== requestSerial) return
  if (replySerial !== requestSerial || "view" in message) parts = {}
  replySerial = requestSerial
  for (const [name, part] of Object.entries(message)) parts[name] = part?.rows ? merge(parts[name], part) : part
  const changed = (...names) => names.some((name) => name in message)
  drawHeader(changed)
  if (parts.empty) return
  // Without its figures the view cannot be drawn; connecting again sends all of it anew.
  if (parts.view !== "overview" && !(await loadFigures())) return reconnect("The figures could not be loaded.")
  await VIEWS[parts.view].draw(parts, changed, send)
}

function merge(table, {rows, order = table.order}) {
  const merged = Object.fromEntries(order.map((key) => [key, {...table?.rows[key], ...rows[key]}]))
  return {order, rows: merged, changed: new Set(Object.keys(rows))}
}

const sign = (level) => h(`i.sign.${level}`, {role: "img", "aria-label": level})

function drawHeader(changed) {
  document.body.classList.remove("offline")
  showText(byId("offline"), "")
  showText(byId("now"), parts.now)
  if (changed("display")) {
    showDisplay(parts.display, parts.defaults)
    restyle()
  }
  if (changed("synthetic")) showText(byId("synthetic"), parts.synthetic)
  if (changed("has_signals")) document.querySelector("[data-view=turbines]").hidden = !parts.has_signals
  if (changed("trouble")) showText(byId("trouble"), parts.trouble.join(" · "))
  if (changed("latest")) {
    const {latest} = parts
    showText(byId("latest"), latest ? `${latest.title} · ${latest.time.replace(parts.now.slice(0, 11), "")} · ${latest.where}` : "")
    if (latest) byId("latest").prepend(sign(latest.level))
    Object.assign(byId("latest"), latest && {className: latest.level, href: link({view: "alerts", id: latest.id})})
  }
  if (changed("waiting")) {
    const {count, level} = parts.waiting
    showText(byId("waiting"), count ? count.toLocaleString("en") : "")
    byId("waiting").prepend(sign(level))
    byId("waiting").className = `count ${level}`
    document.title = `${count ? `(${count}) ` : ""}Gust Monitor`
  }
  if (!changed("view", "empty", "chosen")) return
  showText(byId("empty"), parts.empty ?? "")
  place = parts.chosen ?? place
  for (const tab of document.querySelectorAll("nav a")) {
    const {view} = tab.dataset
    const kept = view !== "overview" && view !== "alerts" ? {site: place.site, sensor: place.sensor} : {}
    tab.href = link({view, ...kept})
    setAttribute(tab, "aria-current", view === parts.view && "page")
    byId(view).hidden = view !== parts.view || Boolean(parts.empty)
  }
}

addEventListener("hashchange", requestView)
// A hidden tab disconnects, to spare the monitor, unless it has to sound. When shown again, it is grey until the first message.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) return socket ? requestView() : connect()
  if (!choices.sound) disconnect()
  document.body.classList.add("offline")
  document.title = "Gust Monitor"
})
byId("skip").onclick = () => document.querySelector("main").focus()
for (const button of document.querySelectorAll(".download")) button.onclick = () => send({type: "download"})
bindSettings(requestView)
applyTheme()
Bokeh.set_log_level("warn")
loadFigures()
connect()
