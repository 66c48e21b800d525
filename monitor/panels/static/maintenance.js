// Mutes and retirement.

import {drawTable, h, setChildren, showText} from "./dom.js"

const dialog = document.getElementById("maintenance"), form = dialog.querySelector("form")

export function drawMutes(element, table, send) {
  drawTable(element, table, ({text}, key) => h("p", {}, h("span", {}, text), h("button", {value: key}, "End mute")))
  element.onclick = ({target}) => target.value && send({type: "mute", ...table.rows[target.value].scope})
}

/** The dialog acts on the sensor that was chosen when it opened. */
export function openMaintenance({chosen: {site, mast, sensor}, service: {derived, retired}}, send) {
  const scopes = [[`The mast ${mast}`, {site, mast}], [`Only ${sensor}`, {site, sensor}], [`The whole site ${site}`, {site}]]
  setChildren(form.scope, scopes.map(([label]) => h("option", {}, label)))
  form.reset()
  form.onsubmit = () => {
    send({type: "mute", ...scopes[form.scope.selectedIndex][1], seconds: 3600 * form.hours.value, reason: form.reason.value})
  }
  showText(form.retire, derived ? "" : retired ? `Put ${sensor} back in service` : `Retire ${sensor}`)
  showText(form.querySelector(".retiring"), derived ? "To retire a sensor, choose its height first." : retired ? "" :
    "Retire a sensor that was removed. Its alerts end and its records stay. It returns if it sends again.")
  form.retire.onclick = () => {
    if (!retired && !confirm(`Retire ${site} / ${sensor}?`)) return
    send({type: "retire", site, sensor, undo: retired})
    dialog.close()
  }
  form.cancel.onclick = () => dialog.close()
  dialog.showModal()
}
