// Presenter mode is a set of CSS variables, so it needs no redrawing by the server.

// Material type follows the root font size, other words follow --text-scale, and charts --type-scale.
const largeType = (scale) => ({
  "font-size": `${100 * Math.min(scale, 1.25)}%`,
  "--type-scale": `${scale}`,
  "--text-scale": `${Math.min(scale, 1.25)}`,
})
// What a room need not see goes, and a chart's title and key share a line.
const FEWER_THINGS = {
  "--backstage": "none",
  "--controls-width": "min(20vw, 310px)",
  "--title-flex": "0 1 auto",
  "--key-flex": "1 1 auto",
}
// A projector is as large on the wall whatever its pixels, so type grows with the height of the window.
const typeScale = () => Math.min(Math.max(1.35, Math.min(innerHeight / 533, innerWidth / 948)), 2.4).toFixed(2)

export function render({ model }) {
  let showsControls = false
  const button = (textContent, title, onclick) =>
    Object.assign(document.createElement("button"), { textContent, title, onclick })
  const presenter = button("Presenter", "Large charts and type, for the back of the room", () => {
    showsControls = false
    model.value = !model.value
  })
  const controls = button("All controls", "Show the controls that presenter mode puts away", () => {
    showsControls = !showsControls
    apply()
  })

  function set(variables, isOn) {
    for (const [name, value] of Object.entries(variables)) {
      document.documentElement.style.setProperty(name, isOn ? value : "")
    }
  }
  function apply() {
    presenter.setAttribute("aria-pressed", model.value)
    controls.setAttribute("aria-pressed", showsControls)
    controls.hidden = !model.value
    set(largeType(Number(typeScale())), model.value)
    set(FEWER_THINGS, model.value && !showsControls)
  }
  apply()
  model.on("value", apply)
  addEventListener("resize", apply)
  model.on("remove", () => removeEventListener("resize", apply))
  const both = document.createElement("div")
  both.append(controls, presenter)
  return both
}
