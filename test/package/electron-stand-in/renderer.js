// Electron's `ipcRenderer.postMessage`, for the preload script: relays a port's messages to main.js and back.
import { decode, encode } from './pipe.js'

const ports = new Map()
window.toRenderer = (id, text) => ports.get(id)?.postMessage(decode(text))

export const ipcRenderer = {
  postMessage(channel, _message, [port]) {
    const id = crypto.randomUUID()
    ports.set(id, port)
    window.portToMain(channel, id)
    port.onmessage = ({ data }) => window.toMain(id, encode(data))
  },
}
