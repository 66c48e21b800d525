// All that a tab shows is in its address, so that any view can be bookmarked or sent on.

const KEYS = ["view", "site", "mast", "sensor", "span", "end", "frame", "id", "search", "only", "page"]

export function current() {
  const given = new URLSearchParams(location.hash.slice(1))
  return Object.fromEntries(KEYS.filter((key) => given.get(key)).map((key) => [key, given.get(key)]))
}

export const link = (wanted) => "#" + new URLSearchParams(Object.entries(wanted).filter(([, value]) => value))

/** Changes some parameters. Typing replaces the entry in the history instead of adding one. */
export function change(wanted, {replace = false} = {}) {
  const view = document.querySelector("section:not([hidden])")?.id
  const address = link({view, ...current(), ...wanted})
  if (replace) location.replace(address)
  else location.hash = address
}
