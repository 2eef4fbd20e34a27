// The page has no Node and no Electron: only a port, and the store at the other end of it.
import { connect } from 'skipstone/remote'
import { Notebook } from './notebook.js'
import { type Note, STORE_PORT } from './shared.js'

const NOTES_PER_SCREEN = 20
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })

const form = document.querySelector('form') as HTMLFormElement
const input = document.querySelector('input') as HTMLInputElement
const list = document.querySelector('ul') as HTMLUListElement
const older = document.querySelector('#older') as HTMLButtonElement
const counter = document.querySelector('#count') as HTMLButtonElement
const count = document.querySelector('output') as HTMLOutputElement
const problem = document.querySelector('#problem') as HTMLElement

/** Runs a user's action, and shows why if it fails. */
async function attempt(action: () => Promise<unknown>): Promise<void> {
  problem.textContent = ''
  try {
    await action()
  } catch (error) {
    problem.textContent = (error as Error).message
  }
}

function render(notebook: Notebook, id: string, note: Note): HTMLLIElement {
  const item = document.createElement('li')
  const text = Object.assign(document.createElement('p'), { textContent: note.text })
  const time = Object.assign(document.createElement('time'), { textContent: WHEN.format(note.written) })
  const remove = Object.assign(document.createElement('button'), { textContent: 'Delete' })
  remove.onclick = () => attempt(() => notebook.remove(id))
  item.append(text, time, remove)
  return item
}

async function addNote(notebook: Notebook): Promise<void> {
  const text = input.value
  input.value = ''
  try {
    await notebook.add(text)
  } catch (error) {
    input.value ||= text
    throw error
  }
}

async function start(): Promise<void> {
  const { port1, port2 } = new MessageChannel()
  window.postMessage(STORE_PORT, '*', [port2])
  const notebook = new Notebook(await connect(port1))

  let shown = NOTES_PER_SCREEN
  async function showNotes(): Promise<void> {
    const notes = await notebook.newest(shown + 1)
    list.replaceChildren(...notes.slice(0, shown).map(([id, note]) => render(notebook, id, note)))
    older.hidden = notes.length <= shown
  }

  form.onsubmit = (event) => {
    event.preventDefault()
    attempt(() => addNote(notebook))
  }
  older.onclick = () => {
    shown += NOTES_PER_SCREEN
    attempt(showNotes)
  }
  counter.onclick = () => attempt(() => notebook.count())
  input.disabled = counter.disabled = false
  input.focus()

  // A window draws only what the store tells it, whichever window wrote.
  await Promise.all([
    notebook.followNotes(showNotes),
    notebook.followCount((clicks) => count.replaceChildren(String(clicks))),
  ])
}

attempt(start)
