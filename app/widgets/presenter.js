// Material type follows the root font size, ours follows --type-scale, and Bokeh's follows the --bk variables.
const LARGE_TYPE = {
  "font-size": "140%",
  "--type-scale": "1.4",
  "--bk-major-label-text-font-size": "18px",
  "--bk-axis-label-text-font-size": "18px",
  "--bk-text-font-size": "19px",
}

export function render({ model }) {
  const button = Object.assign(document.createElement("button"), {
    textContent: "Presenter",
    title: "Large type, for the back of the room",
    onclick: () => (model.value = !model.value),
  })
  function apply() {
    button.setAttribute("aria-pressed", model.value)
    for (const [name, value] of Object.entries(LARGE_TYPE)) {
      document.documentElement.style.setProperty(name, model.value ? value : "")
    }
  }
  apply()
  model.on("value", apply)
  return button
}
