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
  const numbers = () => ["low", "best", "high"].map((name) => fields()[name].trim())
  const say = (text, tone) => Object.assign(status, { textContent: text, className: `notice ${tone}` })
  let timer, explained

  async function explain() {
    const asked = numbers().join(" ")
    if (numbers().includes("") || asked === explained) return
    explained = asked
    for (const section of [meaning, forecast]) section.classList.add("stale")
    for (const section of [meaning, forecast]) {
      const reply = await ask(section.id, { ...answer(), reason: "" }).catch(() => ({ lost: true }))
      if (asked !== explained) return
      if (reply.lost || reply.later) {
        explained = undefined
        if (form.isConnected) timer = setTimeout(explain, 3 * POLL_MS)
        return
      }
      section.classList.remove("stale")
      section.innerHTML = reply.html ?? ""
      if (reply.error) {
        section.append(Object.assign(document.createElement("p"), { className: "notice", textContent: reply.error }))
        if (section === meaning) return forecast.replaceChildren()
      }
    }
  }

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
    const reply = await ask("answer", sent).catch(() => lost)
    if (reply.error) return say(reply.error, "error")
    form.dataset.saved = ""
    if (JSON.stringify(sent) !== JSON.stringify(answer())) return say("Your changes are not saved yet.", "warning")
    localStorage.removeItem(form.dataset.draft)
    say(reply.saved, "success")
    explain()
  })

  const draft = JSON.parse(localStorage.getItem(form.dataset.draft))
  if (draft) {
    for (const [name, value] of Object.entries(draft)) form.elements[name].value = value
    say("What you typed is not saved yet.", "warning")
  }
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
