// Controls and lists that several views share.

import {change, current, link} from "./address.js"
import {drawTable, h, setAttribute, setChildren, showText} from "./dom.js"

export function drawAlerts(container, table, kept = {}) {
  drawTable(container, table, (row, key) =>
    h(`a.alert.${row.acknowledged || row.quiet ? "acknowledged" : ""}`, {href: link({...kept, view: "alerts", id: row.id}), "data-key": key},
      h(`i.sign.${row.level}`),
      h("div", {},
        h("span", {}, h("b", {}, row.title), h("small", {}, ` ${row.quiet ? "quiet" : row.level}${row.acknowledged ? " ✓" : ""}`)),
        h("small", {}, row.time)),
      h("div", {}, h("small", {title: row.where}, row.where), h("small", {}, row.size))))
}

export function drawQuietLink(element, {text, search}) {
  showText(element, text)
  element.href = link({view: "alerts", search})
  element.title = "Alerts that notify nobody"
}

export function drawPaging(element, {page, last, text}) {
  const button = (label, name, to) => h("button", {value: to, disabled: to < 0 || to > last, "aria-label": name}, label)
  const buttons = last ? [button("‹", "Previous page", page - 1), button("›", "Next page", page + 1)] : []
  setChildren(element, [h("span", {}, text), ...buttons])
  element.onclick = ({target}) => target.value && change({page: Number(target.value)})
}

/** Ties a view's search box and tick box to the address. Returns a function that sets them from it. */
export function bindFilters(section) {
  const search = section.querySelector("[type=search]"), only = section.querySelector("[type=checkbox]")
  search.oninput = () => change({search: search.value, page: 0}, {replace: true})
  only.onchange = () => change({only: only.checked && "1", page: 0})
  return () => {
    if (document.activeElement !== search) search.value = current().search ?? ""
    only.checked = Boolean(current().only)
  }
}

/** Ties a row of buttons to one parameter of the address. Returns a function that marks the chosen one. */
export function bindButtons(group, parameter) {
  group.onclick = ({target}) => target.value && change({[parameter]: target.value})
  return (value) => [...group.children].forEach((button) => setAttribute(button, "aria-pressed", button.value === value))
}

export function drawPlaces(select, places, chosen) {
  setChildren(select, places.map(([, , label]) => h("option", {}, label)))
  select.selectedIndex = places.findIndex(([site, mast]) => site === chosen.site && mast === chosen.mast)
  select.onchange = () => {
    const [site, mast] = places[select.selectedIndex]
    change({site, mast, sensor: ""})
  }
}
