// Keeps the connection, gathers the parts that the server sends, and hands them to the view on show.

import {current, link} from "./address.js"
import * as alerts from "./alerts.js"
import * as distributions from "./distributions.js"
import {mark, say} from "./dom.js"
import * as mast from "./mast.js"
import * as overview from "./overview.js"
import {loadFigures} from "./plots.js"

const VIEWS = {overview, mast, alerts, distributions}
const RETRY_MS = 2000
// The server writes every second. A cable that is pulled closes nothing, so silence has to count as well.
const SILENCE_MS = 15000
const byId = (id) => document.getElementById(id)

let socket, watchdog, version, place = {}
let asked = 0, answered = 0, parts = {}
let drawing = Promise.resolve()

const send = (request) => socket?.readyState === WebSocket.OPEN && socket.send(JSON.stringify(request))

function ask() {
  const wanted = current()
  const view = Object.hasOwn(VIEWS, wanted.view) ? wanted.view : ""
  const page = Math.min(1e6, Math.max(0, parseInt(wanted.page) || 0))
  send({...wanted, type: "show", view, page, serial: ++asked})
}

function connect() {
  if (socket || document.hidden) return
  const address = new URL("ws", location.href)
  address.protocol = address.protocol.replace("http", "ws")
  socket = new WebSocket(address)
  socket.onopen = ask
  socket.onclose = ({reason}) => lose(reason)
  socket.onmessage = ({data}) => {
    watch()
    drawing = drawing.then(() => receive(JSON.parse(data))).catch(console.error)
  }
  watch()
}

function watch() {
  clearTimeout(watchdog)
  watchdog = setTimeout(lose, SILENCE_MS)
}

function disconnect() {
  clearTimeout(watchdog)
  if (socket) socket.onclose = socket.onmessage = null
  socket?.close()
  socket = null
  document.body.classList.add("offline")
}

async function lose(reason) {
  const refused = asked === 0 && !reason
  disconnect()
  const since = parts.now ? ` since ${parts.now} UTC. What you see is not live` : ""
  const hint = refused ? "Behind a proxy, it must pass WebSockets on, and be listed in [http] origins." : ""
  say(byId("offline"), `No connection to the monitor${since}. ${reason || hint} Trying again…`)
  setTimeout(connect, RETRY_MS)
  // A WebSocket does not tell why it was refused. If the token has changed, the page itself asks for the new one.
  const page = await fetch("./", {method: "HEAD"}).catch(() => null)
  if (page?.status === 401) location.reload()
}

async function receive(message) {
  // A wall display stays open while the monitor is upgraded, and these scripts know only their own version's messages.
  version ??= message.version
  if (message.version && message.version !== version) return location.reload()
  if (message.serial !== asked) return
  if (answered !== asked || "view" in message) parts = {}
  answered = asked
  for (const [name, part] of Object.entries(message)) parts[name] = part?.rows ? merge(parts[name], part) : part
  const changed = (...names) => names.some((name) => name in message)
  drawFrame(changed)
  if (parts.empty) return
  // Without its figures the view cannot be drawn; connecting again sends all of it anew.
  if (parts.view !== "overview" && !(await loadFigures())) return lose("The figures could not be loaded.")
  await VIEWS[parts.view].draw(parts, changed, send)
}

function merge(table, {rows, order = table.order}) {
  const merged = Object.fromEntries(order.map((key) => [key, {...table?.rows[key], ...rows[key]}]))
  return {order, rows: merged, changed: new Set(Object.keys(rows))}
}

function drawFrame(changed) {
  document.body.classList.remove("offline")
  say(byId("offline"), "")
  say(byId("now"), `${parts.now} UTC`)
  if (changed("synthetic")) say(byId("synthetic"), parts.synthetic)
  if (changed("trouble")) say(byId("trouble"), parts.trouble.join(" · "))
  if (changed("latest")) {
    const {latest} = parts
    say(byId("latest"), latest ? `${latest.title} · ${latest.time.replace(parts.now.slice(0, 11), "")} · ${latest.where}` : "")
    Object.assign(byId("latest"), latest && {className: latest.level, href: link({view: "alerts", id: latest.id})})
  }
  if (changed("waiting")) {
    const {count, level} = parts.waiting
    say(byId("waiting"), count ? count.toLocaleString("en") : "")
    byId("waiting").className = `count ${level}`
    document.title = `${count ? `(${count}) ` : ""}Gust Monitor`
  }
  if (!changed("view", "empty", "chosen")) return
  say(byId("empty"), parts.empty ?? "")
  place = parts.chosen ?? place
  for (const tab of document.querySelectorAll("nav a")) {
    const {view} = tab.dataset
    const kept = view === "mast" || view === "distributions" ? {site: place.site, sensor: place.sensor} : {}
    tab.href = link({view, ...kept})
    mark(tab, "aria-current", view === parts.view && "page")
    byId(view).hidden = view !== parts.view || Boolean(parts.empty)
  }
}

addEventListener("hashchange", ask)
// A tab that nobody can see costs the monitor nothing. When it comes back, it is grey until it has news.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) return connect()
  disconnect()
  document.title = "Gust Monitor"
})
Bokeh.set_log_level("warn")
loadFigures()
connect()
