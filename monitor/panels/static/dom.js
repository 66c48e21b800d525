// Helpers that build the page. Names come from the feed, so text only ever enters as text nodes, never as HTML.

/** h("a.button.live", {href}, "text", child): null and false children are left out. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".")
  const element = document.createElement(tag)
  element.classList.add(...classes.filter(Boolean))
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value != null && value !== false) element.setAttribute(name, value)
  }
  element.append(...children.filter((child) => child != null && child !== false))
  return element
}

/** Shows a text, or hides the element if there is none. */
export function showText(element, text) {
  element.textContent = text
  element.hidden = !text
}

/** Sets an attribute, or removes it if the value is falsy. */
export function setAttribute(element, attribute, value) {
  if (value) element.setAttribute(attribute, value)
  else element.removeAttribute(attribute)
}

/** Makes `element` equal to `fresh` while keeping its nodes, so that an update spoils no click, focus or selection. */
function patch(element, fresh) {
  if (element.isEqualNode(fresh)) return
  if (element.nodeName !== fresh.nodeName || element.nodeType === Node.TEXT_NODE) return element.replaceWith(fresh)
  for (const name of element.getAttributeNames()) if (!fresh.hasAttribute(name)) element.removeAttribute(name)
  for (const {name, value} of fresh.attributes) element.setAttribute(name, value)
  setChildren(element, [...fresh.childNodes])
}

export function setChildren(element, children) {
  const old = [...element.childNodes]
  children.forEach((child, n) => (old[n] ? patch(old[n], child) : element.append(child)))
  old.slice(children.length).forEach((child) => child.remove())
}

/** Brings a container's children in line with a table from the server; `build(row, key)` makes one child. */
export function drawTable(container, table, build) {
  const before = container.rowsByKey ?? new Map()
  container.rowsByKey = new Map(table.order.map((key) => [key, before.get(key) ?? build(table.rows[key], key)]))
  for (const [key, element] of before) {
    if (!container.rowsByKey.has(key)) element.remove()
    else if (table.changed.has(key)) patch(element, build(table.rows[key], key))
  }
  table.order.forEach((key, n) => {
    const element = container.rowsByKey.get(key)
    if (container.children[n] !== element) container.insertBefore(element, container.children[n] ?? null)
  })
}

export const meter = (share, colour) =>
  h("span.meter", {}, h("i", {style: `width: ${100 * share}%` + (colour ? `; background: ${colour}` : "")}))

export const drawFacts = (element, pairs) =>
  setChildren(element, pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))))

/** A wind speed, without its unit. */
export const speed = (value) => value?.toFixed(1) ?? "–"
