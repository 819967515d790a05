// A participant's page. It asks the server for each change, so a phone that slept has nothing to resume.

const POLL_MS = 1000
const TYPING_PAUSE_MS = 500
const PATIENCE_MS = 15000
const main = document.querySelector("main")
const connection = document.querySelector("#connection")

async function ask(path, body) {
  const sending = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) }
  const response = await fetch(`room/${path}`, { ...sending, signal: AbortSignal.timeout?.(PATIENCE_MS) })
  if (response.status === 403) location.reload()
  if (!response.ok) throw new Error(`The server answered ${response.status}.`)
  return response.json()
}

function setUp(form) {
  const [status, meaning, forecast] = ["#status", "#meaning", "#forecast"].map((id) => main.querySelector(id))
  const fields = () => Object.fromEntries(new FormData(form))
  const answer = () => ({ round: Number(form.dataset.round), ...fields() })
  const boxes = [...form.querySelectorAll("fieldset input")]
  const bins = [...form.querySelectorAll(".bin")]
  const numbers = () => boxes.map((box) => box.value.trim())
  const isWhole = () => (bins.length ? numbers().some((count) => count > 0) : !numbers().includes(""))
  const say = (text, tone) => Object.assign(status, { textContent: text, className: `notice ${tone}` })
  let timer, explained

  // Null once the answer has changed, or the round has closed.
  async function awaitReply(path, turn) {
    while (turn === explained && form.isConnected) {
      const reply = await ask(path, { ...answer(), reason: "" }).catch(() => ({ later: true }))
      if (!reply.later) return turn === explained ? reply : null
      await new Promise((resume) => setTimeout(resume, POLL_MS))
    }
    return null
  }

  async function explain() {
    const typed = numbers().join(" ")
    if (!meaning || typed === explained?.typed) return
    const turn = (explained = { typed })
    for (const section of [meaning, forecast]) section.classList.add("stale")
    for (const section of isWhole() ? [meaning, forecast] : []) {
      const reply = await awaitReply(section.id, turn)
      if (!reply) return
      section.classList.remove("stale")
      section.innerHTML = reply.html ?? ""
      if (reply.error) {
        section.append(Object.assign(document.createElement("p"), { className: "notice", textContent: reply.error }))
        if (section === meaning) return forecast.replaceChildren()
      }
    }
  }

  function showChips() {
    const counts = numbers().map((count) => Number(count) || 0)
    const max = Math.max(8, ...counts)
    bins.forEach((bin, place) => Object.assign(bin.querySelector("meter"), { max, value: counts[place] }))
    form.querySelector("#chips").textContent = `Chips placed: ${counts.reduce((sum, count) => sum + count)}`
  }

  for (const [place, bin] of bins.entries()) {
    bin.addEventListener("click", ({ target }) => {
      if (target.tagName !== "BUTTON") return
      boxes[place].stepUp(Number(target.value))
      form.dispatchEvent(new Event("input"))
    })
  }
  if (bins.length) form.addEventListener("input", showChips)

  form.addEventListener("input", () => {
    localStorage.setItem(form.dataset.draft, JSON.stringify(fields()))
    say("saved" in form.dataset ? "Your changes are not saved yet." : "", "warning")
    clearTimeout(timer)
    timer = setTimeout(explain, TYPING_PAUSE_MS)
  })

  form.addEventListener("submit", async (event) => {
    event.preventDefault()
    const sent = answer()
    say("Saving…", "")
    const lost = { error: "Your answer may not have been saved. Check the connection and save it again." }
    const reply = await ask(form.dataset.path ?? "answer", sent).catch(() => lost)
    if (reply.error) return say(reply.error, "warning")
    form.dataset.saved = ""
    if (JSON.stringify(sent) !== JSON.stringify(answer())) return say("Your changes are not saved yet.", "warning")
    localStorage.removeItem(form.dataset.draft)
    say(reply.saved, "success")
    explain()
  })

  const draft = JSON.parse(localStorage.getItem(form.dataset.draft))
  if (draft) {
    for (const [name, value] of Object.entries(draft)) if (form.elements[name]) form.elements[name].value = value
    say("What you typed is not saved yet.", "warning")
  }
  if (bins.length) showChips()
  explain()
}

function enter() {
  const form = main.querySelector("form")
  if (form) setUp(form)
  main.querySelector("h1").focus()
}

async function poll() {
  try {
    const { html } = await ask(`view?seen=${main.querySelector("#view").dataset.stamp}`)
    connection.textContent = ""
    if (html) {
      main.innerHTML = html
      enter()
    }
  } catch {
    connection.textContent = "No connection to the workshop. This page will carry on when it is back."
  }
  setTimeout(poll, POLL_MS)
}

enter()
setTimeout(poll, POLL_MS)
