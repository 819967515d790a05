// Freezes the page while the server cannot be heard, and reloads it once a broken connection can be made again.
// Time is counted in ticks and not by the clock, so that a busy browser is not taken for a silent server.
{
  const TICK_MS = 1000
  const TICKS_TO_FREEZE = 4
  // A socket can die without a word, as in sleep. It is given up if the server answers in other ways for this long.
  const TICKS_TO_GIVE_UP = 6
  const MOST_RELOADS = 5
  const RELOADS = "ecocore-reloads"
  const WAITING = "Waiting for ecocore. The controls are off until it answers, and the page will come back by itself."
  const REFUSED = "ecocore is running, but this page cannot connect to it. Open the address that it printed."
  const INPUT_EVENTS = ["mousemove", "pointermove", "touchmove", "keydown", "wheel"]

  let socket = null
  let isBroken = false
  let isAsking = false
  let isLeaving = false
  let silentTicks = 0
  let answersMeanwhile = 0
  let cover = null

  function freeze(words) {
    if (!document.body) return
    if (!cover) {
      for (const part of document.body.children) part.inert = true
      cover = document.body.appendChild(document.createElement("div"))
      cover.style.cssText = "position: fixed; inset: 0; z-index: 100000; background: #8888"
      const message = cover.appendChild(document.createElement("p"))
      message.setAttribute("role", "alert")
      message.style.cssText =
        "margin: 0; padding: 0.75em 1.5em; min-height: 48px; box-sizing: border-box; background: #a84300; " +
        "color: #fff; font: 500 1rem/1.5 Roboto, sans-serif"
    }
    if (cover.textContent !== words) cover.firstChild.textContent = words
  }

  function thaw() {
    cover?.remove()
    cover = null
    for (const part of document.body.children) part.inert = false
  }

  function noteBreak() {
    isBroken = true
    freeze(WAITING)
  }

  function noteMessage() {
    if (silentTicks === 0 && !cover) return
    silentTicks = answersMeanwhile = 0
    if (cover && !isBroken) thaw()
  }

  // Any message of Bokeh's protocol is three frames. The server answers this one without touching the page.
  function ping() {
    if (socket?.readyState !== WebSocket.OPEN) return
    const header = { msgid: `ping-${Date.now()}`, msgtype: "SERVER-INFO-REQ" }
    for (const frame of [header, {}, {}]) socket.send(JSON.stringify(frame))
  }

  async function serverAnswers() {
    try {
      const options = { method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(3 * TICK_MS) }
      return (await fetch("static/js/bokeh.min.js", options)).ok
    } catch {
      return false
    }
  }

  async function reloadIfPossible() {
    if (isAsking || isLeaving) return
    isAsking = true
    answersMeanwhile = (await serverAnswers()) ? answersMeanwhile + 1 : 0
    isAsking = false
    if (answersMeanwhile < (isBroken ? 1 : TICKS_TO_GIVE_UP)) return
    const reloads = Number(sessionStorage.getItem(RELOADS))
    if (reloads >= MOST_RELOADS) {
      clearInterval(ticking)
      sessionStorage.removeItem(RELOADS)
      return freeze(REFUSED)
    }
    sessionStorage.setItem(RELOADS, reloads + 1)
    location.reload()
  }

  function tick() {
    if (!socket && !isBroken) return
    silentTicks += 1
    if (!isBroken) ping()
    if (isBroken || silentTicks >= TICKS_TO_FREEZE) {
      freeze(WAITING)
      reloadIfPossible()
    }
  }

  window.WebSocket = class extends WebSocket {
    constructor(...options) {
      super(...options)
      socket = this
      this.addEventListener("close", noteBreak)
      // Bokeh is not told, since it would reconnect, and it cannot then restore its arrays.
      this.addEventListener("close", (event) => event.stopImmediatePropagation())
      this.addEventListener("message", noteMessage)
      this.addEventListener("message", () => sessionStorage.removeItem(RELOADS), { once: true })
    }
  }

  // A drag that began before the break follows the mouse from the document, which `inert` does not cover.
  for (const name of INPUT_EVENTS) addEventListener(name, (event) => cover && event.stopPropagation(), true)
  // Nor does it cover an open dialog.
  addEventListener("click", (event) => cover && event.preventDefault(), true)
  // A break while the scripts were loading leaves no Bokeh to open a socket.
  addEventListener("load", () => window.Bokeh?.Panel || noteBreak())
  addEventListener("beforeunload", () => {
    // A reload would cancel the user's own move. But the tab may stay after all, as for a download.
    isLeaving = true
    setTimeout(() => (isLeaving = false), 20 * TICK_MS)
  })
  const ticking = setInterval(tick, TICK_MS)
}
