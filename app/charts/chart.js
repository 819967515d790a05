// The frame of a chart. Words go in as text nodes only, since names in them come from users' files.

const PICTURE_MARGIN = 12
const LINE_HEIGHT = 22

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

function plotViews(view) {
  if (view.canvas_view) return [view]
  return (view.child_views ?? []).flatMap(plotViews)
}

// The plots as they stand on the screen, under the title, any flag and the key.
function picture(model, view) {
  const plots = plotViews(view)
    .map((plot) => ({ plot, box: plot.el.getBoundingClientRect() }))
    .filter(({ box }) => box.width > 0 && box.height > 0)
  const edge = (side, pick) => pick(...plots.map(({ box }) => box[side]))
  const [left, top] = [edge("left", Math.min), edge("top", Math.min)]
  const width = edge("right", Math.max) - left + 2 * PICTURE_MARGIN

  const canvas = element("canvas")
  const pen = canvas.getContext("2d")
  const keyFont = "13px Roboto, sans-serif"
  pen.font = keyFont
  let [x, y] = [PICTURE_MARGIN, 2 * LINE_HEIGHT]
  const entries = model.key.map(([label, colour, mark]) => {
    const length = pen.measureText(label).width + 38
    if (x + length > width) [x, y] = [PICTURE_MARGIN, y + LINE_HEIGHT]
    x += length
    return { label, colour, mark, x: x - length, y }
  })
  const head = entries.length ? y + 8 : LINE_HEIGHT + 8

  const scale = window.devicePixelRatio
  canvas.width = width * scale
  canvas.height = (head + edge("bottom", Math.max) - top + PICTURE_MARGIN) * scale
  pen.scale(scale, scale)
  const style = getComputedStyle(view.el)
  pen.fillStyle = style.getPropertyValue("--mui-palette-background-paper") || "#fff"
  pen.fillRect(0, 0, canvas.width, canvas.height)
  pen.fillStyle = style.color
  pen.font = "bold 16px Roboto, sans-serif"
  const title = model.flag ? `${model.title} (${model.flag})` : model.title
  pen.fillText(title, PICTURE_MARGIN, LINE_HEIGHT, width - 2 * PICTURE_MARGIN)
  pen.font = keyFont
  for (const { label, colour, mark, x, y } of entries) {
    const [long, high] = { band: [18, 10], point: [7, 7] }[mark] ?? [18, 2.5]
    pen.fillStyle = colour
    pen.fillRect(x + 9 - long / 2, y - 4 - high / 2, long, high)
    pen.fillStyle = style.color
    pen.fillText(label, x + 23, y)
  }
  for (const { plot, box } of plots) {
    const place = [box.left - left + PICTURE_MARGIN, box.top - top + head, box.width, box.height]
    pen.drawImage(plot.export("png").canvas, ...place)
  }
  return canvas.toDataURL("image/png")
}

// Bokeh can note that a plot has a new size and yet not lay it out again, which cuts off its lower axis.
function keepLaidOut(model, view, body) {
  const isStale = ({ bbox, layout }) =>
    layout && ["width", "height"].some((side) => Math.abs(layout.bbox[side] - bbox[side]) > 1)
  const observer = new ResizeObserver(() =>
    requestAnimationFrame(() => body.isConnected && plotViews(view).find(isStale)?.compute_layout()),
  )
  observer.observe(body)
  model.on("remove", () => observer.disconnect())
}

function download(model, extension, href) {
  const stem = model.title.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "")
  element("a", { href, download: `${stem || "chart"}.${extension}` }).click()
}

function captionDialog(model, view) {
  const caption = element("input", { maxLength: 500 })
  const form = element(
    "form",
    { method: "dialog" },
    element("label", {}, "Caption for the report", caption),
    element("button", { value: "pin" }, "Pin to the report"),
    element("button", { value: "cancel" }, "Not now"),
  )
  const dialog = element("dialog", {}, form)
  dialog.addEventListener("close", () => {
    if (dialog.returnValue === "pin") model.send_msg({ pin: picture(model, view), caption: caption.value })
    dialog.returnValue = caption.value = ""
  })
  return dialog
}

export function render({ model, view }) {
  const [title, reading] = [element("h3"), element("figcaption")]
  const [flag, key] = [element("span", { className: "flag" }), element("div", { className: "key" })]
  const dialog = captionDialog(model, view)
  const tools = element("span", { className: "tools" })
  const tool = (label, title, onclick) => tools.append(element("button", { title, onclick }, label))
  tool("Picture", "Download this chart as a PNG", () => download(model, "png", picture(model, view)))
  tool("Numbers", "Download its numbers as CSV", () => model.send_msg({ numbers: true }))
  tool("Pin", "Keep this chart for the report", () => dialog.showModal())
  const body = element("div", { className: "body" }, model.get_child("body"))
  const figure = element("figure", {}, element("header", {}, title, flag, tools), reading, key, body, dialog)

  function showWords() {
    title.textContent = model.title
    reading.textContent = model.reading
    flag.textContent = model.flag
    figure.classList.toggle("flagged", model.flag !== "")
    key.replaceChildren(
      ...model.key.map(([label, colour, mark]) => {
        const swatch = element("i", { className: mark })
        swatch.style.setProperty("--colour", colour)
        return element("span", {}, swatch, label)
      }),
    )
  }
  showWords()
  keepLaidOut(model, view, body)
  model.on(["title", "reading", "flag", "key"], showWords)
  // Bokeh's ranges remember the data of views that are gone, so an axis shown again could never shrink.
  model.on("remove", () => view.model.references().forEach((part) => part._plot_bounds?.clear()))
  // The byte-order mark makes spreadsheets read accents correctly.
  model.on("msg:custom", ({ csv }) => download(model, "csv", URL.createObjectURL(new Blob(["\ufeff", csv]))))
  return figure
}
