// Draws the plots one at a time, the nearest first, so that a long page answers at once and still prints whole.
const waiting = new Set(document.querySelectorAll(".plot"))

function distance(element) {
  return element.closest(".away") ? Infinity : Math.abs(element.getBoundingClientRect().top - innerHeight / 3)
}

async function drawAll() {
  while (waiting.size) {
    const [element] = [...waiting].map((each) => [each, distance(each)]).reduce((a, b) => (b[1] < a[1] ? b : a))
    waiting.delete(element)
    try {
      await Bokeh.embed.embed_item(JSON.parse(element.firstElementChild.textContent), element)
    } catch (error) {
      console.error(error)
      element.textContent = "This browser could not draw the plot."
    }
    await new Promise((resume) => setTimeout(resume))
  }
  document.body.dataset.drawn = "all"
}

function choose(control) {
  const label = control.value
  const top = control.getBoundingClientRect().top
  for (const tabs of document.querySelectorAll(".tabs")) {
    const panes = [...tabs.querySelectorAll(":scope > .pane")]
    if (!panes.some((pane) => pane.dataset.label === label)) continue
    for (const pane of panes) pane.classList.toggle("away", pane.dataset.label !== label)
    for (const each of tabs.firstElementChild.children) {
      if (each.matches("select")) each.value = label
      else each.setAttribute("aria-pressed", each.value === label)
    }
  }
  // Panes further up may have changed height.
  scrollBy(0, control.getBoundingClientRect().top - top)
}

for (const control of document.querySelectorAll(".choice > *")) {
  control.addEventListener(control.matches("select") ? "change" : "click", () => choose(control))
}
drawAll()
