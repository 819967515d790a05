// The frame of a chart. Words go in as text nodes only, since names in them come from users' files.

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

function plotViews(view) {
  if (view.canvas_view) return [view]
  return (view.child_views ?? []).flatMap(plotViews)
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

// A finding that wraps differently must not resize the plots in the middle of a drag, so it only grows.
// It also changes with the size of the type, which the server needs to know.
function keepHeight(model, finding) {
  let [width, type] = [0, ""]
  const observer = new ResizeObserver(() => {
    const now = [finding.offsetWidth, getComputedStyle(finding).fontSize]
    const isSameRoom = now[0] === width && now[1] === type
    ;[width, type] = now
    if (width) model.type_size = parseFloat(getComputedStyle(finding.parentElement).fontSize)
    requestAnimationFrame(() => (finding.style.minHeight = isSameRoom ? `${finding.offsetHeight}px` : ""))
  })
  observer.observe(finding)
  model.on("title", () => (finding.style.minHeight = ""))
  model.on("remove", () => observer.disconnect())
}

// A button that opens and closes a part, and is remembered by this browser for charts of the same topic.
function disclosure(model, label, part, isOpenAtFirst) {
  const name = `ecocore ${label} ${model.topic}`
  const button = element("button", { onclick: () => set(part.hidden) }, label)
  function set(isOpen, remember = true) {
    part.hidden = !isOpen
    button.setAttribute("aria-expanded", isOpen)
    if (remember) localStorage.setItem(name, isOpen)
  }
  set((localStorage.getItem(name) ?? `${isOpenAtFirst}`) === "true", false)
  return button
}

function download(model, extension, href) {
  const stem = model.title.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "")
  element("a", { href, download: `${stem || "chart"}.${extension}` }).click()
}

function captionDialog(model) {
  const caption = element("input", { maxLength: 500 })
  const form = element(
    "form",
    { method: "dialog" },
    element("label", {}, "Caption for the report", caption),
    element("button", { value: "pin" }, "Pin to the report"),
    element("button", { value: "cancel" }, "Not now"),
  )
  const dialog = element("dialog", { ariaLabel: "Pin this chart" }, form)
  dialog.addEventListener("close", () => {
    if (dialog.returnValue === "pin") model.send_msg({ pin: caption.value })
    dialog.returnValue = caption.value = ""
  })
  return dialog
}

function keyEntry([label, colour, swatch]) {
  const sample = element("i", { className: swatch })
  sample.style.setProperty("--colour", colour)
  return element("span", {}, sample, label)
}

function tableOf([headings, ...rows]) {
  const row = (tag) => (cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)))
  return element("table", {}, element("thead", {}, row("th")(headings)), element("tbody", {}, ...rows.map(row("td"))))
}

export function render({ model, view }) {
  const part = (className, tag = "div") => element(tag, { className })
  const [sentence, flag, title, words] = [part("", "span"), part("flag", "span"), part("title", "h3"), part("", "span")]
  const [key, xLabel, yLabel, table] = ["key", "x label", "y label", "table backstage"].map((name) => part(name))
  const lead = part("table lead")
  const finding = element("h2", {}, flag, sentence)
  const known = element("button", { onclick: () => (readingTool.click(), readingTool.focus()) }, "Got it")
  const reading = element("p", { className: "reading backstage" }, words, " ", known)
  const enlarge = element("select", { ariaLabel: "Enlarge", onchange: () => (model.enlarged = enlarge.value) })
  const dialog = captionDialog(model)
  const tool = (label, title, onclick) => element("button", { title, onclick }, label)
  const readingTool = disclosure(model, "How to read", reading, !model.height)
  const tableTool = disclosure(model, "Table", table, false)
  const tools = element(
    "span",
    { className: "tools backstage" },
    readingTool,
    tableTool,
    tool("Picture", "Download this chart as a PNG", () => model.send_msg({ picture: true })),
    tool("Numbers", "Download its numbers as CSV", () => model.send_msg({ numbers: true })),
    tool("Pin", "Keep this chart for the report", () => dialog.showModal()),
  )
  const body = element("div", { className: "body", role: "img" }, model.get_child("body"))
  const scroller = element("div", { className: "scroller" }, body)
  const about = element("div", { className: "about" }, title, enlarge, tools, key)
  const plots = element("div", { className: "plots" }, yLabel, scroller, xLabel)
  const figure = element("figure", { className: model.height ? "small" : "" }, finding, about, reading, lead, plots, table, dialog)
  table.tabIndex = lead.tabIndex = 0

  const shows = {
    finding: () => (sentence.textContent = body.ariaLabel = model.finding),
    title: () => (title.textContent = model.title),
    flag: () => (flag.textContent = model.flag),
    reading: () => (words.textContent = model.reading),
    key: () => key.replaceChildren(...model.key.map(keyEntry)),
    labels: () => ([xLabel.textContent, yLabel.textContent] = model.labels),
    least_height: () => (body.style.minHeight = `${model.least_height}em`),
    table: () => {
      const [shown, unused] = model.table_leads ? [lead, table] : [table, lead]
      tableTool.hidden = !model.table.length || model.table_leads
      shown.replaceChildren(...(model.table.length ? [tableOf(model.table)] : []))
      unused.replaceChildren()
    },
    table_leads: () => shows.table(),
    panels: () => {
      enlarge.hidden = !model.panels.length
      const options = model.panels.map((name) => element("option", { value: name }, name))
      enlarge.replaceChildren(element("option", { value: "" }, "All panels"), ...options)
      shows.enlarged()
    },
    enlarged: () => (enlarge.value = model.panels.includes(model.enlarged) ? model.enlarged : ""),
  }
  for (const [name, show] of Object.entries(shows)) {
    show()
    model.on(name, show)
  }
  keepLaidOut(model, view, body)
  keepHeight(model, finding)
  model.on("msg:custom", ({ csv, png }) => {
    if (png) download(model, "png", `data:image/png;base64,${png}`)
    // The byte-order mark makes spreadsheets read accents correctly.
    else download(model, "csv", URL.createObjectURL(new Blob(["\ufeff", csv])))
  })
  return figure
}
