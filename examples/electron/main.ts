// The main process owns the store, and serves it to each window.
import { join } from 'node:path'
import { app, BrowserWindow, dialog } from 'electron'
import { open, type Store } from 'skipstone'
import { type Server, serve } from 'skipstone/remote'
import { STORE_PORT } from './shared.js'

const WIDTH = 480

async function openWindow(store: Store, position: number): Promise<void> {
  const window = new BrowserWindow({
    x: 40 + position * (WIDTH + 20),
    y: 80,
    width: WIDTH,
    height: 640,
    webPreferences: { contextIsolation: true, sandbox: true, preload: join(__dirname, 'preload.cjs') },
  })
  // Whatever this window shows can ask for the store, so it shows nothing but our page.
  window.webContents.on('will-navigate', (event) => event.preventDefault())
  window.webContents.setWindowOpenHandler(() => ({ action: 'deny' }))

  let server: Server | undefined
  window.webContents.ipc.on(STORE_PORT, ({ ports: [port], senderFrame }) => {
    if (port === undefined || senderFrame !== window.webContents.mainFrame) return
    // Limits apply to each port, so a page gets one at a time.
    server?.close()
    server = serve(store, port)
  })
  await window.loadFile(join(__dirname, 'index.html'))
}

async function start(): Promise<void> {
  const [store] = await Promise.all([open(join(app.getPath('userData'), 'store')), app.whenReady()])

  // Electron does not wait for promises, so put off the quit until the store has closed. That waits for no window.
  app.once('will-quit', async (event) => {
    event.preventDefault()
    try {
      await store.close()
    } finally {
      // Not quit(), which is ignored if closing was so quick that Electron is still handling this event.
      app.exit()
    }
  })

  await Promise.all([0, 1].map((position) => openWindow(store, position)))
}

// A second copy of the app would find the store locked.
if (app.requestSingleInstanceLock()) {
  start().catch((error: Error) => {
    dialog.showErrorBox('Notes could not start', String(error.cause ?? error))
    app.quit()
  })
} else {
  app.quit()
}
