// This entry point is bundled into pages, so nothing it reaches may import from Node.

export type { Change, Range, Watcher } from '../store/types.js'
export { RemoteLevel, type RemoteLevelOptions, type RemoteWriteOptions } from './level/remote-level.js'
export { type ServeOptions, type Server, serve } from './server/serve.js'
export { connect } from './store/client.js'
export type * from './store/types.js'
export type { Port } from './wire/port.js'
