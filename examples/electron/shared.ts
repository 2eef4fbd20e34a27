// What the main process, the preload script and the page agree on.

/** Labels the port on its way from the page, through the preload script, to the main process. */
export const STORE_PORT = 'store-port'

export interface Note {
  text: string
  written: Date
}

/** A key of the index that lists notes in the order that they were written. */
export type ByDate = [written: Date, id: string]
