// This entry point is bundled into pages, so nothing it reaches may import from Node.
export { RemoteLevel, type RemoteLevelOptions, type RemoteWriteOptions } from './level/remote-level.js'
export { type ServeOptions, type Server, serve } from './server/serve.js'
export type { Port } from './wire/port.js'
