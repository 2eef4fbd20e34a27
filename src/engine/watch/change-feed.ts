// One watcher's changes, from when they reach its thread until they are read.
import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import type { Slice } from '../../base/bytes/slice.js'
import type { KeyRange } from '../../base/keys/key-range.js'
import { KIB } from '../../base/limits.js'
import { pause, turnIsOver } from '../../base/threads/event-loop.js'
import { operationSize } from '../../wal/batch.js'
import type { Change } from '../public-types.js'
import { type Decoder, decodeChanges } from './changes.js'
import type { KeepAlive } from './keep-alive.js'
import { MOST_WAITING_BYTES } from './layout.js'

/** An array takes no further commit once it has this much, which bounds the time for which it holds the event loop. */
const ARRAY_BYTES = 64 * KIB

export interface FeedSource {
  readonly keepAlive: KeepAlive
  /** From its return, the feed is given every change, until it is told that it has lost one. That unsubscribes it. */
  subscribe(feed: ChangeFeed): void
  unsubscribe(feed: ChangeFeed): void
}

enum State {
  Subscribed,
  Lost,
  Closed,
}

export interface Interest {
  readonly range: KeyRange
  readonly skipsCollections: boolean
}

export class ChangeFeed implements Interest {
  readonly range: KeyRange
  readonly skipsCollections: boolean
  readonly #source: FeedSource
  #state = State.Subscribed
  /** Operations, oldest first. Each buffer holds whole commits, and becomes one array. */
  #buffers: ByteBuffer[] = []
  #waitingBytes = 0
  #lastCommitNumber = 0
  #lastCount = 0
  #isNudged = false
  #wake: (() => void) | undefined

  constructor({ range, skipsCollections }: Interest, source: FeedSource) {
    this.range = range
    this.skipsCollections = skipsCollections
    this.#source = source
    source.subscribe(this)
  }

  /** Resolves once there may be something to take: false if the feed is closed. It keeps the process alive. */
  async ready(): Promise<boolean> {
    if (turnIsOver(this.#lastCount)) await pause(0)
    while (this.#state === State.Subscribed && this.#buffers.length === 0 && !this.#isNudged) await this.#woken()
    this.#isNudged = false
    return this.#state !== State.Closed
  }

  /** The next array. Undefined if there is none after all. */
  take<Key, Value>(keys: Decoder<Key>, values: Decoder<Value>): Change<Key, Value>[] | undefined {
    if (this.#state === State.Lost) {
      this.#source.subscribe(this)
      this.#state = State.Subscribed
      return [{ type: 'reset' }]
    }
    const buffer = this.#buffers.shift()
    if (buffer === undefined) return undefined
    this.#waitingBytes -= buffer.length
    const changes = decodeChanges(buffer, keys, values)
    this.#lastCount = changes.length
    return changes
  }

  close(): void {
    this.#source.unsubscribe(this)
    this.#drop(State.Closed)
  }

  /** For the source, which adds all of a commit in one go. False if the feed is too far behind. */
  tryAdd(operations: Slice, at: number, commitNumber: number): boolean {
    const sizeBytes = operationSize(operations.view, at)
    if (this.#state !== State.Subscribed || this.#waitingBytes + sizeBytes > MOST_WAITING_BYTES) return false
    let buffer = this.#buffers.at(-1)
    if (buffer === undefined || (buffer.length >= ARRAY_BYTES && commitNumber !== this.#lastCommitNumber)) {
      buffer = new ByteBuffer(sizeBytes)
      this.#buffers.push(buffer)
    }
    buffer.append(operations, at, at + sizeBytes)
    this.#waitingBytes += sizeBytes
    this.#lastCommitNumber = commitNumber
    this.#wakeReader()
    return true
  }

  /** For the source. Makes the feed ready once, so that its reader looks at the records again. */
  nudge(): void {
    this.#isNudged = true
    this.#wakeReader()
  }

  /** For the source. One reset takes the place of all that was waiting, and of all that comes before it is read. */
  lose(): void {
    this.#drop(State.Lost)
  }

  #drop(state: State): void {
    this.#state = state
    this.#buffers = []
    this.#waitingBytes = 0
    this.#wakeReader()
  }

  #woken(): Promise<void> {
    this.#source.keepAlive.hold()
    return new Promise((resolve) => {
      this.#wake = resolve
    })
  }

  #wakeReader(): void {
    if (this.#wake === undefined) return
    this.#wake()
    this.#wake = undefined
    this.#source.keepAlive.release()
  }
}
