// Measures what a person would see. Words on a canvas are noted as they are painted, so nothing here relies on
// what Bokeh believes it drew.
{
  const pen = CanvasRenderingContext2D.prototype
  const { fillText, clearRect } = pen
  pen.clearRect = function (...box) {
    this.canvas.words = []
    return clearRect.apply(this, box)
  }
  pen.fillText = function (text, x, y) {
    const size = this.measureText(text)
    const ends = [
      [x - size.actualBoundingBoxLeft, y - size.actualBoundingBoxAscent],
      [x + size.actualBoundingBoxRight, y + size.actualBoundingBoxDescent],
    ].map(([x, y]) => this.getTransform().transformPoint({ x, y }))
    const [xs, ys] = ["x", "y"].map((axis) => ends.map((end) => end[axis]).sort((a, b) => a - b))
    const box = { left: xs[0], right: xs[1], top: ys[0], bottom: ys[1] }
    ;(this.canvas.words ??= []).push({ text, box, colour: this.fillStyle, size: Number(this.font.match(/([\d.]+)px/)[1]) })
    return fillText.call(this, text, x, y)
  }

  function* everything(node) {
    yield node
    for (const child of [...(node.shadowRoot?.childNodes ?? []), ...node.childNodes]) yield* everything(child)
  }
  const parentOf = (node) => node.assignedSlot ?? node.parentElement ?? node.parentNode?.host
  function* ancestry(element) {
    for (let at = element; at; at = parentOf(at)) yield at
  }
  const isShown = (element) => element.checkVisibility({ opacityProperty: true, visibilityProperty: true })

  const swatch = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true })
  function luminance(...layers) {
    for (const colour of ["white", ...layers]) {
      swatch.fillStyle = colour
      swatch.fillRect(0, 0, 1, 1)
    }
    const linear = [...swatch.getImageData(0, 0, 1, 1).data].map((byte) => byte / 255)
      .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4))
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]
  }
  function contrast(colour, element) {
    const behind = [...ancestry(element)].reverse().map((at) => getComputedStyle(at).backgroundColor)
    const [low, high] = [luminance(...behind), luminance(...behind, colour)].sort((a, b) => a - b)
    return (high + 0.05) / (low + 0.05)
  }

  // The part of a box that is in sight, and whether any of it is lost where no scrolling can reach.
  function clipped(box, element) {
    let [seen, isCut] = [{ left: box.left, right: box.right, top: box.top, bottom: box.bottom }, false]
    const isReachable = {}
    for (const at of ancestry(element)) {
      const [style, edge] = [getComputedStyle(at), at.getBoundingClientRect()]
      for (const [axis, start, end] of [["overflowX", "left", "right"], ["overflowY", "top", "bottom"]]) {
        if (style[axis] === "visible" && !/strict|paint/.test(style.contain)) continue
        isReachable[axis] ||= ["auto", "scroll"].includes(style[axis])
        isCut ||= !isReachable[axis] && (seen[start] < edge[start] - 3 || seen[end] > edge[end] + 3)
        seen = { ...seen, [start]: Math.max(seen[start], edge[start]), [end]: Math.min(seen[end], edge[end]) }
      }
    }
    return { seen, isCut }
  }

  function wordsOnPage() {
    const words = []
    for (const node of everything(document.body)) {
      if (node instanceof HTMLCanvasElement && isShown(node)) {
        const edge = node.getBoundingClientRect()
        for (const { box, ...word } of node.words ?? []) {
          const at = { left: edge.left + box.left, right: edge.left + box.right, top: edge.top + box.top, bottom: edge.top + box.bottom }
          const isOff = box.left < -1 || box.top < -1 || box.right > node.width + 1 || box.bottom > node.height + 1
          const { seen, isCut } = clipped(at, node)
          words.push({ ...word, seen, isCut: isCut || isOff, element: node, isInPlot: true })
        }
      } else if (node instanceof Text && node.data.replace(/\u200b/g, "").trim()) {
        const element = parentOf(node)
        const style = getComputedStyle(element)
        if (!isShown(element) || /Material (Icons|Symbols)/.test(style.fontFamily) || element.closest("option") || element.matches("details:not([open])")) continue
        const range = new Range()
        range.selectNodeContents(node)
        const size = parseFloat(style.fontSize)
        const isDisabled = [...ancestry(element)].some((at) => at.matches(".Mui-disabled, :disabled"))
        for (const { left, right, top, bottom, width, height } of range.getClientRects()) {
          // A line of type is taller than its letters.
          const air = style.writingMode === "horizontal-tb" ? 0.2 * height : 0
          if (width > 1) words.push({ text: node.data, size, colour: style.color, element, isDisabled, ...clipped({ left, right, top: top + air, bottom: bottom - air }, element) })
        }
      }
    }
    return words
  }

  window.legibility = () => {
    const words = wordsOnPage()
    const faults = words.filter((word) => word.isCut).map((word) => `cut off: ${word.text}`)
    const shared = (a, b, start, end) => Math.min(a[end], b[end]) - Math.max(a[start], b[start])
    words.forEach((word, at) => {
      const ratio = contrast(word.colour, word.element)
      if (ratio < 4.5 && !word.isDisabled) faults.push(`contrast ${ratio.toFixed(1)}: ${word.text}`)
      for (const other of words.slice(at + 1)) {
        const meets = shared(word.seen, other.seen, "left", "right") > 1 && shared(word.seen, other.seen, "top", "bottom") > 1
        if (meets) faults.push(`overlap: ${word.text} | ${other.text}`)
      }
    })
    const elements = [...everything(document.body)].filter((node) => node instanceof Element && isShown(node))
    const scroller = elements.find((element) => element.matches("figure:not(.small) .scroller"))
    const lead = elements.find((element) => element.matches("figure .lead"))
    const inPlots = words.filter((word) => word.isInPlot && [...ancestry(word.element)].includes(scroller))
    const canvases = new Set(inPlots.map((word) => word.element))
    return {
      faults: [...new Set(faults)],
      finding: elements.find((element) => element.matches("figure:not(.small) h2, h2.title"))?.textContent ?? "",
      title: elements.find((element) => element.matches("figure:not(.small) h3"))?.textContent ?? "",
      room: scroller ? scroller.clientWidth * (scroller.clientHeight + (lead?.clientHeight ?? 0)) : 0,
      scrolls: scroller ? scroller.scrollHeight > scroller.clientHeight + 2 : false,
      lowestPlot: Math.min(...[...canvases].map((canvas) => canvas.clientHeight), 1e4),
      smallestType: Math.min(...inPlots.map((word) => word.size), 100),
      painted: JSON.stringify(words.map(({ text, seen }) => [text, Math.round(seen.left), Math.round(seen.top)])),
      isDrawn: !scroller || inPlots.length > 0,
    }
  }
}
