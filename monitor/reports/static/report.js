// Draws the plots one at a time, the nearest first, so that a long page answers at once. A tab's plots wait for it.
const waiting = new Set(document.querySelectorAll(".plot"))
let drawing = Promise.resolve()

function nearest(hiddenToo) {
  const wanted = [...waiting].filter((each) => hiddenToo || !each.closest(".away"))
  const distances = wanted.map((each) => Math.abs(each.getBoundingClientRect().top - innerHeight / 3))
  return wanted[distances.indexOf(Math.min(...distances))]
}

function draw(hiddenToo = false) {
  return (drawing = drawing.then(async () => {
    for (let element; (element = nearest(hiddenToo)); ) {
      waiting.delete(element)
      try {
        await Bokeh.embed.embed_item(JSON.parse(element.firstElementChild.textContent), element)
      } catch (error) {
        console.error(error)
        element.textContent = "This browser could not draw the plot."
      }
      await new Promise((resume) => setTimeout(resume))
    }
  }))
}

async function printAll({ target: button }) {
  const label = button.textContent
  button.textContent = "Drawing…"
  await draw(true)
  while (!Bokeh.documents.every((each) => each.is_idle)) await new Promise((resume) => setTimeout(resume, 50))
  button.textContent = label
  document.body.classList.add("all-tabs")
  print()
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
  draw()
}

for (const control of document.querySelectorAll(".choice > *")) {
  control.addEventListener(control.matches("select") ? "change" : "click", () => choose(control))
}
document.querySelector("#print-all")?.addEventListener("click", printAll)
addEventListener("afterprint", () => document.body.classList.remove("all-tabs"))
draw().then(() => (document.body.dataset.drawn = ""))
