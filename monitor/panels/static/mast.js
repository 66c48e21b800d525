import {current, link} from "./address.js"
import {drawAlerts, drawPlaces, drawQuietLink} from "./controls.js"
import {display} from "./display.js"
import {drawTable, h, setAttribute, setChildren, showText, speed} from "./dom.js"
import {drawTimeControls, zoomIn} from "./history.js"
import {drawLimits, drawOutlook, fanLines} from "./limits.js"
import {drawMutes, openMaintenance} from "./maintenance.js"
import {colour, fitRange, numbers, plot, px} from "./plots.js"

const section = document.getElementById("mast")
const find = (selector) => section.querySelector(selector)

// Times arrive in seconds; Bokeh counts milliseconds.
const MS = 1000
let lines = [], score, extremes, hats = []
let plots, latest, paused = false

/** Spans of hours are thinned to their lowest and highest values. */
const isLong = (span) => span.endsWith("h")

export async function draw(parts, changed, send) {
  latest = parts
  plots ??= await makePlots()
  if (changed("style")) {
    // End a pause if the mast or span changed, or if the zoomed range has left the span. Another height keeps it.
    const subject = JSON.stringify([parts.chosen.site, parts.chosen.mast, parts.span, current().end])
    if (subject !== plots.subject || plots.speed.figure.x_range.end <= parts.range[0] * MS) pause(false)
    plots.subject = subject
  }
  if (changed("places", "chosen")) drawPlaces(find(".places"), parts.places, parts.chosen)
  if (changed("range", "newest")) drawTimeControls(parts)
  if (changed("mutes")) drawMutes(find(".mutes"), parts.mutes, send)
  if (changed("refused")) drawRefused(parts.refused)
  find(".maintain").onclick = () => openMaintenance(latest, send)
  if (changed("averaged")) {
    for (const part of section.querySelectorAll(".match, .plot.score")) part.hidden = Boolean(parts.averaged)
    showText(find(".averaged"), parts.averaged && `means of ${parts.averaged}; shaded: the range of samples (${parts.style.label})`)
    showText(find(".profile .of"), parts.past || parts.averaged ? "The span's" : "10 min")
  }
  if (changed("remark", "recent", "stale")) showText(find(".remark"), `${parts.stale ? "" : parts.recent} ${parts.remark}`)
  if (changed("day")) showText(find(".day"), parts.day)
  if (changed("stale", "warning")) showText(find(".stale-note"), parts.stale || parts.warning)
  section.classList.toggle("is-stale", Boolean(parts.stale))
  if (changed("heights")) drawTable(find(".heights"), parts.heights, (row) => chip(row, parts))
  if (changed("limits")) drawLimits(find(".limits"), parts.limits)
  find(".outlook").hidden = !parts.fan
  if (changed("fan", "style") && parts.fan) drawOutlook(find(".outlook"), parts.fan, parts.style.label)
  if (changed("quiet")) drawQuietLink(find(".to-quiet"), parts.quiet)
  if (changed("alerts")) drawAlerts(find(".alerts"), parts.alerts)
  if (changed("style", "threshold")) {
    showText(find(".scored"), `${parts.style.label}${isLong(parts.span) ? ", highest scores" : ""}; a hat scores ${parts.threshold} or more`)
    plots.score.model("threshold").location = plots.score.model("above").bottom = parts.threshold
  }
  if (changed("stream")) applyStream(parts.stream, parts.range[0])
  if (paused && !changed("style")) return
  if (changed("stream", "range", "marks", "style", "fan", "limit_lines")) drawTimeline(parts)
  if (changed("profile")) drawProfile(parts.profile)
  if (changed("rose")) drawRose(parts.rose)
}

async function makePlots() {
  const made = {
    speed: await plot(find(".plot.speed"), "speed"),
    score: await plot(find(".plot.score"), "score"),
    profile: await plot(find(".profile .plot"), "profile"),
    rose: await plot(find(".rose .plot"), "rose"),
  }
  for (const [one, other] of [[made.speed, made.score], [made.score, made.speed]]) {
    const range = one.figure.x_range
    range.change.connect(() => other.figure.x_range.setv({start: range.start, end: range.end}))
    // Zooming pauses the plot, or new samples would move the zoomed range.
    one.figure.on_event("rangesupdate", () => {
      const [start, end] = latest.range
      if (!(end - start >= 3600 && zoomIn([range.start / MS, range.end / MS], end - start))) pause(true)
    })
  }
  const {selected} = made.speed.model("marks")
  selected.properties.indices.change.connect(() => {
    const id = made.marked[selected.indices[0]]
    if (!id) return
    selected.indices = []
    location.hash = link({view: "alerts", id})
  })
  find(".pause").onclick = () => {
    pause(!paused)
    if (paused) return
    drawTimeline(latest)
    drawProfile(latest.profile)
    drawRose(latest.rose)
  }
  return made
}

function pause(wanted) {
  paused = wanted
  find(".pause").textContent = paused ? "Resume" : "Pause"
  setAttribute(find(".pause"), "aria-pressed", paused)
  showText(find(".hint"), paused ? "Paused: the plots are not live" : "Drag on a plot to zoom")
}

function chip(row, {chosen, span}) {
  const troubled = !["live", "mean"].includes(row.state)
  const href = link({view: "mast", site: chosen.site, sensor: row.name, span, end: current().end})
  return h(`a.chip.${row.stale ? "stale" : ""}.${troubled ? "troubled" : ""}`,
    {href, title: `${row.name}: ${row.state}`, style: `border-color: ${row.colour}`, "aria-current": row.focus},
    h("small", {}, row.label), h("b", {}, row.speed, h("small", {}, display.unit)), row.state !== "live" && h("small", {}, row.state))
}

function drawRefused({summary, reasons = []}) {
  find(".refused").hidden = !summary
  find(".refused summary").textContent = summary ?? ""
  setChildren(find(".refused tbody"), reasons.map((cells) => h("tr", {}, ...cells.map((cell) => h("td", {}, cell)))))
}

/** Adds the new pieces to the series, and drops what has left the span. */
function applyStream(stream, start) {
  if (stream.reset) [lines, score, extremes, hats] = [[], undefined, stream.extremes, []]
  for (const [row, piece] of Object.entries(stream.lines ?? {})) lines[row] = splice(lines[row], piece, start)
  if (stream.score) score = splice(score, stream.score, start)
  hats = hats.filter(([, time]) => time >= start).concat(stream.hats ?? [])
}

function splice(series = {x: [], y: []}, {from, step, y}, start) {
  const kept = (_, n) => series.x[n] >= (start - step) * MS && series.x[n] < from * MS
  return {
    x: series.x.filter(kept).concat(y.map((_, n) => (from + n * step) * MS)),
    y: series.y.filter(kept).concat(y),
  }
}

/** Finds samples with a gap on each side, which a line cannot show. On a thinned line a sample is a `run` of 2 points. */
function lonePoints({x, y}, run) {
  return y.flatMap((value, n) => (value !== null && y[n + 1] == null && y[n - run] == null ? [[x[n], value]] : []))
}

/** Draws the fan, and gives its lines. Ten minutes of it would crowd out the wind of a short span. */
function drawFan(fan, [start, now], wind) {
  const drawn = (fan ? fanLines(fan, now - 1, wind, now - start > 300 ? 600 : 60) : []).map(({x, y}) => ({x: x.map((second) => second * MS), y}))
  const [middle] = drawn, edges = middle ? [{y: middle.y.map(() => wind ?? middle.y[0])}, ...drawn] : []
  plots.speed.set("bands", {
    xs: drawn.map(({x}) => [...x, ...x.toReversed()]),
    ys: drawn.map(({y}, n) => [...y, ...edges[n].y.map((low, k) => Math.min(low, y[k])).toReversed()]),
    alpha: drawn.map((_, n) => [0.34, 0.2, 0.09][n]),
  })
  plots.speed.set("fan", {xs: drawn.map(({x}) => x), ys: drawn.map(({y}) => y)})
  plots.speed.set("odds", {x: drawn.map(({x}) => x.at(-1)), y: drawn.map(({y}) => y.at(-1)), text: drawn.map((_, n) => `${[50, 90, 99][n]} %`)})
  plots.speed.set("now", {x: middle ? [middle.x[0]] : []})
  return drawn
}

function drawTimeline({style, range, marks, span, fan, averaged, limit_lines: limits}) {
  const {colours, focus} = style
  const long = isLong(span) && !averaged, small = range[1] - range[0] >= 3600, ink = colour("ink")
  // The chosen height is drawn last, on top.
  const rows = [...colours.keys()].filter((row) => lines[row]).sort((a, b) => (a === focus) - (b === focus) || b - a)
  plots.speed.showReason(!lines.some((line) => line.y.some((y) => y !== null)) && "The store has no wind for this span")
  plots.speed.set("lines", {
    xs: rows.map((row) => numbers(lines[row].x)),
    ys: rows.map((row) => numbers(lines[row].y)),
    colour: rows.map((row) => colours[row]),
    width: rows.map((row) => px(row === focus && !long ? 1.9 : 1)),
    alpha: rows.map((row) => (row === focus ? (long ? 0.8 : 1) : long ? 0.45 : 0.6)),
  })
  const {from, step, low = [], high = []} = extremes ?? {}, edge = (side) => low.map((_, n) => (from + (n + side) * step) * MS)
  plots.speed.set("extremes", {left: edge(-0.5), right: edge(0.5), low, high, colour: low.map(() => colours[focus])})
  const lone = rows.flatMap((row) => lonePoints(lines[row], long ? 2 : 1).map((point) => [...point, colours[row]]))
  plots.speed.set("lone", {x: lone.map(([x]) => x), y: lone.map(([, y]) => y), colour: lone.map(([, , shade]) => shade)})
  const shown = hats.toSorted(([a], [b]) => (a === focus) - (b === focus))
  plots.speed.set("hats", {
    x: shown.map((hat) => hat[1] * MS),
    y: shown.map((hat) => hat[2]),
    marker: shown.map(([row, , , amplitude]) => (row !== focus ? "circle" : amplitude > 0 ? "triangle" : "inverted_triangle")),
    size: shown.map(([row]) => px(row !== focus ? 4.5 : long ? 6 : 11)),
    colour: shown.map(([row]) => (row === focus ? ink : colours[row])),
    amplitude: shown.map((hat) => hat[3]),
    width: shown.map((hat) => hat[4]),
    score: shown.map((hat) => hat[5]),
  })
  find(".hats").hidden = span === "6h" || Boolean(averaged)
  find(".others").hidden = !hats.some(([row]) => row !== focus)
  find(".faint").hidden = !marks.some(({level}) => level === "faint")
  plots.marked = marks.map(({id}) => id)
  plots.speed.set("marks", {
    x: marks.map(({x}) => x * MS),
    y: marks.map(({y}) => y),
    colour: marks.map(({level}) => colour(level)),
    marker: marks.map(({level}) => ({critical: "square", warning: "diamond"})[level] ?? "circle"),
    size: marks.map(({level}) => px((level === "warning" ? 18 : 12) * (small ? 0.75 : 1))),
    band: marks.map(() => px(averaged ? 0 : small ? 2 : 10)),
    text: marks.map(({text}) => text),
  })
  plots.score.set("score", score ?? {x: [], y: []})
  const ahead = drawFan(!averaged && fan, range, lines[focus]?.y.at(-1))
  plots.speed.set("limits", {
    x: limits.map(() => range[0] * MS),
    y: limits.map((limit) => limit.speed),
    text: limits.map((limit) => `${limit.name}: ${speed(limit.speed)} ${display.unit}`),
  })
  // Whole metres a second keep the axis still while the lines move.
  fitRange(plots.speed.figure.y_range, [...low, ...high, ...lines.concat(ahead).flatMap((line) => line.y), ...limits.flatMap((limit) => [limit.speed, limit.speed + 0.5])], 1)
  if (!paused) plots.speed.figure.x_range.setv({start: range[0] * MS, end: ahead[0]?.x.at(-1) ?? range[1] * MS})
}

function drawProfile({points, law, rotor, top, note}) {
  showText(find(".profile .note"), note ?? "")
  find(".profile").hidden = !points
  if (!points) return
  plots.profile.set("points", points)
  plots.profile.set("law", law)
  plots.profile.model("rotor").setv({bottom: rotor[0], top: rotor[1]})
  plots.profile.figure.y_range.end = top
  fitRange(plots.profile.figure.x_range, [...points.low, ...points.high], 1)
}

function drawRose({wedges, rings, key = [], note}) {
  showText(find(".rose .note"), note ?? "")
  const classes = key.map(([name, shade]) => h("span", {}, h("i.swatch", {style: `background: ${shade}`}), name))
  setChildren(find(".rose .key"), [...classes, h("span", {}, display.unit)])
  find(".rose").hidden = !wedges
  if (!wedges) return
  plots.rose.set("wedges", wedges)
  // The rings are labelled on the diagonal that faces away from the longest wedge.
  const longest = wedges.start[wedges.outer.indexOf(Math.max(...wedges.outer))]
  const angle = (Math.floor(longest / (Math.PI / 2)) + 2.5) * (Math.PI / 2)
  const radii = [0.5, 1]
  plots.rose.set("rings", {x: radii.map((r) => r * Math.cos(angle)), y: radii.map((r) => r * Math.sin(angle)), text: rings})
}
