// The app's data, in terms of the store. Every window runs this, against the one store in the main process.
import type { RemoteCollection, RemoteStore } from 'skipstone/remote'
import type { ByDate, Note } from './shared.js'

export class Notebook {
  readonly #store: RemoteStore
  readonly #notes: RemoteCollection<string, Note>
  readonly #byDate: RemoteCollection<ByDate, true>
  readonly #counters: RemoteCollection<string, number>

  constructor(store: RemoteStore) {
    this.#store = store
    this.#notes = store.collection('notes')
    this.#byDate = store.collection('by-date', { keyEncoding: 'ordered' })
    this.#counters = store.collection('counters')
  }

  /** A note and its place in the index are stored together, and survive a power cut once this resolves. */
  add(text: string): Promise<void> {
    const [id, note] = [crypto.randomUUID(), { text, written: new Date() }]
    return this.#store.transaction(
      (tx) => {
        tx.in(this.#notes).put(id, note)
        tx.in(this.#byDate).put([note.written, id], true)
      },
      { sync: true },
    )
  }

  remove(id: string): Promise<void> {
    return this.#store.transaction(async (tx) => {
      const note = await tx.in(this.#notes).get(id)
      // Another window may have been quicker.
      if (note === undefined) return
      tx.in(this.#notes).delete(id)
      tx.in(this.#byDate).delete([note.written, id])
    })
  }

  /** The index and the notes are read at one instant, so each id has its note. */
  async newest(limit: number): Promise<[id: string, note: Note][]> {
    const snapshot = this.#notes.snapshot()
    try {
      const ids: string[] = []
      for await (const [, id] of snapshot.in(this.#byDate).keys({ reverse: true, limit })) ids.push(id)
      return (await snapshot.getMany(ids)).map((note, at) => [ids[at], note as Note])
    } finally {
      snapshot.close()
    }
  }

  /** If two windows count at once, one of them runs again. */
  count(): Promise<void> {
    return this.#counters.transaction(async (tx) => tx.put('clicks', ((await tx.get('clicks')) ?? 0) + 1))
  }

  /** Calls `show` now, and after each change by any window. The watch comes first, so that no change is missed. */
  async followNotes(show: () => Promise<void>): Promise<void> {
    const changes = this.#notes.watch()
    await show()
    for await (const _ of changes) await show()
  }

  async followCount(show: (count: number) => void): Promise<void> {
    const changes = this.#counters.watch()
    const read = async () => show((await this.#counters.get('clicks')) ?? 0)
    await read()
    for await (const _ of changes) await read()
  }
}
