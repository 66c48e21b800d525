// Puts the Bokeh figures into the page and fills their data sources.

import {display, fromLocal, moment, offset, toLocal} from "./display.js"
import {h, setAttribute, setChildren} from "./dom.js"

let figures, loading

/** Whether the figures are there. A failed request is made again at the next call. */
export async function loadFigures() {
  loading ??= fetch("figures.json").then((response) => response.json())
  figures = await loading.catch(() => (loading = undefined))
  return Boolean(figures)
}

const root = getComputedStyle(document.documentElement)
const rem = () => parseFloat(root.fontSize)
/** Bokeh sizes all in pixels, so figures are scaled along with the page's text. */
export const px = (size) => (size * rem()) / 14.5
export const colour = (name) => root.getPropertyValue(`--${name}`)
/** JSON has null where a line has a gap; Bokeh wants NaN. */
export const numbers = (values) => Float64Array.from(values, (value) => value ?? NaN)

/** Sets a range to hold all values with a little room, at multiples of `step`. */
export function fitRange(range, values, step) {
  let low = Infinity, high = -Infinity
  for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)]
  if (low > high) return
  const room = 0.04 * (high - low) + 0.1 * step
  const start = Math.max(Math.floor((low - room) / step) * step, -room)
  range.setv({start, end: Math.ceil((high + room) / step) * step})
}

const SIZES = [
  "size", "line_width", "text_font_size", "grid_line_width", "min_border_left", "min_border_right", "min_border_top",
  "axis_label_text_font_size", "axis_label_standoff", "major_label_text_font_size", "major_label_standoff", "major_tick_out",
]

/** A Bokeh size is a number, a text such as "12px", either of them as {value}, or a column's name as {field}. */
function scaled(size) {
  if (typeof size === "number") return Number.isInteger(size) ? Math.round(px(size)) : px(size)
  if (typeof size === "string") return `${px(parseFloat(size))}px`
  return size?.value == null ? size : {value: scaled(size.value)}
}

/** A figure's colour or label, alone or nested, in the viewer's theme and unit. */
function styled(look) {
  if (Array.isArray(look)) return look.map(styled)
  if (typeof look !== "string") return look?.value == null ? look : {value: styled(look.value)}
  return look.startsWith("#") ? colour(`for-${look.slice(1)}`) || look : look.replace("m/s", display.unit)
}

/** Puts a time axis in the viewer's zone. The data stays in UTC, so a change of the clocks leaves no gap or overlap. */
function inZone({ticker, formatter}) {
  const ticks = ticker.get_ticks.bind(ticker)
  ticker.get_ticks = (low, high, ...rest) => {
    const walls = ticks(low + Math.min(offset(low), offset(high)), high + Math.max(offset(low), offset(high)), ...rest).major
    // On short spans the ticks are even in UTC, so that an hour that the clocks repeat has them too.
    const even = ticks(low + offset(low), high + offset(low), ...rest).major.map((wall) => wall - offset(low))
    return {major: (high - low > 6 * 3_600_000 ? walls.map(fromLocal) : even).filter((time) => time >= low && time <= high), minor: []}
  }
  formatter.doFormat = (times) => {
    const texts = times.map(toLocal), seconds = texts.some((text) => !text.endsWith(":00"))
    const day = texts.every((text) => text.endsWith("01T00:00:00")) ? {year: "numeric"} : {day: "numeric"}
    return texts.map((text) => text.endsWith("T00:00:00")
      ? new Date(`${text}Z`).toLocaleDateString("en-GB", {timeZone: "UTC", month: "short", ...day})
      : text.slice(11, seconds ? 19 : 16))
  }
}

const made = []
export const restyle = () => made.forEach((each) => each.style())

class Plot {
  constructor(element, view) {
    this.element = element
    this.view = view
    this.figure = view.model
    this.sizes = [...this.figure.references()].flatMap((model) =>
      SIZES.filter((name) => name in model.properties).map((name) => [model, name, model[name]]))
    this.looks = [...this.figure.references()].flatMap((model) =>
      Object.keys(model.properties).filter((name) => /_color$|^axis_label$|^tooltips$/.test(name)).map((name) => [model, name, model[name]]))
    this.timed = this.figure.below[0]?.type === "DatetimeAxis"
    if (this.timed) inZone(this.figure.below[0])
    this.scale()
    this.style()
    made.push(this)
    addEventListener("resize", () => this.scale())
  }

  style() {
    const wanted = [colour("paper"), display.unit, display.zone].join()
    if (this.styledFor === wanted) return
    this.styledFor = wanted
    for (const [model, name, look] of this.looks) model[name] = styled(look)
    if (this.timed) this.figure.below[0].change.emit()
  }

  scale() {
    if (this.scaledFor === rem()) return
    this.scaledFor = rem()
    for (const [model, name, size] of this.sizes) model[name] = scaled(size)
  }

  model(name) {
    return this.figure.document.get_model_by_name(name)
  }

  set(name, columns) {
    const numeric = (values) => Array.isArray(values) && values.every((value) => value === null || typeof value === "number")
    if (this.timed && "when" in this.model(name).data) columns = {...columns, when: columns.x.map(moment)}
    this.model(name).data = Object.fromEntries(
      Object.entries(columns).map(([key, values]) => [key, numeric(values) ? numbers(values) : values]))
  }

  /** Covers the figure with the reason why there is nothing to draw, if there is one. */
  showReason(reason) {
    setAttribute(this.element, "data-reason", reason)
    return Boolean(reason)
  }
}

/** The figure of this name in `element`, made on first use. */
export function plot(element, name) {
  element.plot ??= (async () => {
    const target = element.appendChild(h("div"))
    const views = await Bokeh.embed.embed_item(structuredClone(figures[name]), target)
    return new Plot(element, [...views.roots][0])
  })()
  return element.plot
}

/** The same margins line up plots that share a time axis. */
export const alignMargins = (figure, wanted = true) =>
  figure.setv({min_border_left: Math.round(px(wanted ? 76 : 5)), min_border_right: Math.round(px(wanted ? 18 : 5))})

/** Stacks a plot for each of `traces` over one time axis, which only the last one labels. */
export async function drawTraces(container, name, traces, [start, end]) {
  const cells = (container.cells ??= [])
  while (cells.length < traces.length) cells.push(h("div", {}, h("h2"), h("div.plot")))
  cells.forEach((cell, n) => (n >= traces.length ? cell.remove() : cell.isConnected || container.append(cell)))
  for (const [n, {label, note, speed, dots, x, y}] of traces.entries()) {
    const [heading, element] = cells[n].children, known = y.filter((value) => value !== null)
    setChildren(heading, [h("span", {}, label), h("small", {}, speed ? display.unit : note ?? "")])
    const trace = await plot(element, name), {figure} = trace
    trace.showReason(!known.length && "No values in this span")
    trace.set("trace", {x, y})
    const dotted = (_, k) => dots || (y[k - 1] == null && y[k + 1] == null)
    trace.set("dots", {x: x.filter(dotted), y: y.filter(dotted)})
    trace.model("line").glyph.line_color = {value: colour(speed ? "ink" : "accent")}
    alignMargins(figure)
    figure.below[0].visible = n === traces.length - 1
    figure.x_range.setv({start, end})
    // A steady signal is not magnified until its last digit looks like a swing.
    const low = Math.min(...known), high = Math.max(...known), room = Math.max(0.12 * (high - low), 0.005 * Math.abs(high)) || 1
    if (known.length) figure.y_range.setv({start: low - room, end: high + room})
  }
}
