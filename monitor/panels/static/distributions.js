import {change} from "./address.js"
import {bindButtons, drawPlaces} from "./controls.js"
import {drawFacts, h, meter, setAttribute, setChildren, showText} from "./dom.js"
import {numbers, plot, px} from "./plots.js"

const section = document.getElementById("distributions")
const find = (selector) => section.querySelector(selector)
const showFrame = bindButtons(find(".frames"), "frame")

export async function draw(parts, changed) {
  if (changed("places", "chosen")) drawPlaces(find(".places"), parts.places, parts.chosen)
  if (changed("sensors", "chosen")) {
    const select = find(".sensor")
    setChildren(select, parts.sensors.map((name) => h("option", {value: name}, name)))
    select.value = parts.chosen.sensor
    select.onchange = () => change({site: parts.chosen.site, sensor: select.value})
  }
  if (changed("frame")) showFrame(parts.frame)
  if (changed("stale")) showText(find(".stale-note"), parts.stale)
  for (const card of section.querySelectorAll("[data-quantity]")) {
    if (changed(card.dataset.quantity)) await drawHistogram(card, parts[card.dataset.quantity])
  }
  if (changed("speed")) {
    drawFamilies(parts.speed)
    await drawQuantiles(parts.speed)
  }
}

const bits = (kl) => (kl == null ? "–" : kl.toFixed(4))

function stroke({colour, dash: [line = 1, gap = 0]}) {
  const pattern = `${colour} 0 ${px(line)}px, transparent 0 ${px(line + gap)}px`
  return h("i.stroke", {style: `background: repeating-linear-gradient(90deg, ${pattern})`})
}

/** Fits come best first, and the best is drawn last, on top. */
function curves(fits, xs, ys) {
  const drawn = fits.toReversed()
  return {
    xs: drawn.map((fit) => numbers(xs(fit))),
    ys: drawn.map((fit) => numbers(ys(fit))),
    colour: drawn.map((fit) => fit.colour),
    dash: drawn.map((fit) => fit.dash.map((length) => Math.round(px(length)))),
    width: drawn.map((fit) => px(fit.best ? 2.8 : 1.7)),
  }
}

async function drawHistogram(card, part) {
  const key = card.querySelector(".key")
  showText(card.querySelector(".note"), (card.dataset.quantity === "amplitude" && part.rates) || part.note)
  drawFacts(card.querySelector(".facts"), part.facts)
  const entries = part.fits.map((fit) => h("span", {title: fit.parameters}, stroke(fit), `${fit.name}, ${bits(fit.kl)} bits`))
  if (key) setChildren(key, part.unfitted ? [h("span", {}, part.unfitted)] : entries)
  const histogram = await plot(card.querySelector(".plot"), "histogram")
  if (histogram.showReason(part.reason)) return
  histogram.figure.below[0].axis_label = part.x
  histogram.figure.left[0].axis_label = part.y
  histogram.set("cells", {left: part.edges.slice(0, -1), right: part.edges.slice(1), top: part.density})
  histogram.set("curves", curves(part.fits, () => part.along, (fit) => fit.pdf))
  // A density can run off to infinity at its left end, so a curve raises the axis only so far.
  const tallest = Math.max(...part.density), crest = Math.max(tallest, ...part.fits.flatMap((fit) => fit.pdf))
  histogram.figure.y_range.end = 1.06 * Math.min(crest, 1.4 * tallest)
  const [first, last] = [part.edges[0], part.edges.at(-1)], room = 0.02 * (last - first)
  histogram.figure.x_range.setv({start: first - room, end: last + room})
}

function drawFamilies({fits, reason, unfitted}) {
  const worst = Math.max(1e-9, ...fits.map((fit) => fit.kl ?? 0))
  setAttribute(find(".families"), "data-reason", reason ?? unfitted)
  setChildren(find(".families"), fits.map((fit) =>
    h("div.family", {},
      stroke(fit),
      h("span", {}, fit.name, fit.best && h("span.best", {}, "best")),
      meter(fit.kl == null ? 1 : fit.kl / worst, fit.colour),
      h("span.right", {}, bits(fit.kl)),
      h("small", {}, fit.parameters))))
}

async function drawQuantiles({fits, observed, reason, unfitted}) {
  const quantiles = await plot(find(".quantiles .plot"), "quantiles")
  if (quantiles.showReason(reason ?? unfitted)) return
  quantiles.set("curves", curves(fits, (fit) => fit.quantiles, () => observed))
  quantiles.set("best", {x: fits[0].quantiles, y: observed, colour: observed.map(() => fits[0].colour)})
  const margin = 0.08 * (observed.at(-1) - observed[0])
  for (const range of [quantiles.figure.x_range, quantiles.figure.y_range]) {
    range.setv({start: observed[0] - margin, end: observed.at(-1) + margin})
  }
}
