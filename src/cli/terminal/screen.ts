import type { Writable } from 'node:stream'

/** Standard output or standard error, which may be a terminal. */
export type Screen = Writable & { readonly isTTY?: boolean; readonly columns?: number }
