// Hands the page's port to the main process. contextBridge cannot carry a port; window.postMessage can.
import { ipcRenderer } from 'electron'
import { STORE_PORT } from './shared.js'

window.addEventListener('message', (event) => {
  if (event.source === window && event.data === STORE_PORT) ipcRenderer.postMessage(STORE_PORT, null, [...event.ports])
})
