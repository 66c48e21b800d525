// The mast's controls for time. An `end` in the address holds the view there; without one it is live.

import {change} from "./address.js"
import {fromLocal, toLocal} from "./display.js"

const find = (selector) => document.querySelector(`#mast ${selector}`)
const spans = find(".spans"), until = find(".until")
const SPANS = [...spans.options].map(({value, dataset}) => [value, Number(dataset.seconds)])
const iso = (second) => new Date(1000 * Math.round(second)).toISOString().replace(".000", "")

export function drawTimeControls({span, past, newest, range: [start, end]}) {
  if (document.activeElement !== spans) spans.value = span
  if (document.activeElement !== until) until.value = end > 1e6 ? toLocal(1000 * end).slice(0, 16) : ""
  find(".earlier").onclick = () => change({end: iso(start)})
  find(".later").onclick = () => change({end: 2 * end - start < newest && iso(2 * end - start)})
  find(".later").disabled = find(".go-live").hidden = !past
  find(".pause").hidden = past
}

/** Opens the shortest span that holds a zoomed range, if that has more detail. Says whether it did. */
export function zoomIn([start, end], shown) {
  const [span, seconds] = SPANS.find(([, length]) => length >= end - start) ?? []
  if (seconds < shown) change({span, end: iso((start + end + seconds) / 2)})
  return seconds < shown
}

spans.onchange = () => change({span: spans.value})
until.onchange = () => until.value && until.validity.valid && change({end: iso(fromLocal(until.valueAsNumber) / 1000)}, {replace: true})
find(".go-live").onclick = () => change({end: ""})
