// As much of Electron's main process as examples/electron uses, with a Chromium tab for each window.
// The store, the three scripts and the page's MessageChannel are real. The pipe between the processes is not.
import { EventEmitter } from 'node:events'
import { pathToFileURL } from 'node:url'
import { decode, encode } from './pipe.js'

class MessagePortMain extends EventEmitter {
  #tab
  #id
  #deliveries = Promise.resolve()

  constructor(tab, id) {
    super()
    this.#tab = tab
    this.#id = id
  }

  start() {}
  close() {}

  postMessage(message) {
    const deliver = () => this.#tab.evaluate(([id, text]) => window.toRenderer(id, text), [this.#id, encode(message)])
    // A message to a page that has gone is dropped.
    this.#deliveries = this.#deliveries.then(deliver).catch(() => {})
  }
}

/** Returns the `electron` module, and an emitter of `load` (with the options of the window), `exit` and `error`. */
export function standInForElectron(tabs, userData) {
  const unused = [...tabs]
  const app = new EventEmitter()
  const lifecycle = new EventEmitter()
  Object.assign(app, {
    getPath: () => userData,
    requestSingleInstanceLock: () => true,
    whenReady: async () => {},
    exit: () => lifecycle.emit('exit'),
    quit() {
      let prevented = false
      app.emit('will-quit', { preventDefault: () => (prevented = true) })
      if (!prevented) app.exit()
    },
  })

  class BrowserWindow {
    tab = unused.shift()
    webContents = Object.assign(new EventEmitter(), {
      ipc: new EventEmitter(),
      mainFrame: this.tab.mainFrame(),
      setWindowOpenHandler() {},
    })

    constructor(options) {
      this.options = options
    }

    async loadFile(path) {
      const { tab } = this
      const ports = new Map()
      await tab.exposeBinding('portToMain', ({ frame }, channel, id) => {
        ports.set(id, new MessagePortMain(tab, id))
        this.webContents.ipc.emit(channel, { ports: [ports.get(id)], senderFrame: frame })
      })
      await tab.exposeFunction('toMain', (id, text) => ports.get(id)?.emit('message', { data: decode(text) }))
      tab.on('framenavigated', () => {
        for (const port of ports.values()) port.emit('close')
        ports.clear()
      })
      await tab.addInitScript({ path: this.options.webPreferences.preload })
      await tab.goto(pathToFileURL(path).href)
      lifecycle.emit('load', this.options)
    }
  }

  const dialog = { showErrorBox: (title, content) => lifecycle.emit('error', new Error(`${title}: ${content}`)) }
  return { electron: { app, BrowserWindow, dialog }, lifecycle }
}
