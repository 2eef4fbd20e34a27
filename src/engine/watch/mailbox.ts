// The changes that wait for one thread, in pages from a pool that all threads share.
//
//   mailbox:        | length | staged length | bell |
//   a page's owner: | its place in the mailbox: 23 bits | 1 + the thread's slot: 9 bits |, or 0 while it is free
//
// The owners are the only record of which page is where, so there is no list that a death could leave half linked.
// The lowest free page is taken, and so few are ever touched while the watchers keep up.
import { type ByteBuffer, copyBytes } from '../../base/bytes/byte-buffer.js'
import { pause } from '../../base/threads/event-loop.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { FIRST_MAILBOX_WORD, FIRST_OWNER_WORD, FIRST_PAGE, MAILBOX_WORDS, PAGE_BYTES, PAGE_COUNT } from './layout.js'

const LENGTH = 0
const STAGED_LENGTH = 1
/** Set once the thread has been woken, until it looks. A run of commits thus costs one wake-up. */
const BELL = 2

const FREE = 0
const PLACE_SHIFT = 9

export class Mailbox {
  readonly #region: Region
  readonly #words: Int32Array
  readonly #owners: Int32Array
  readonly #base: number
  readonly #owner: number

  constructor(region: Region, slot: number) {
    this.#region = region
    this.#words = region.words
    this.#owners = region.words.subarray(FIRST_OWNER_WORD, FIRST_OWNER_WORD + PAGE_COUNT)
    this.#base = FIRST_MAILBOX_WORD + slot * MAILBOX_WORDS
    this.#owner = slot + 1
  }

  /** Of the commits that have taken place. */
  get lengthBytes(): number {
    return this.#words[this.#base + LENGTH]
  }

  set lengthBytes(bytes: number) {
    this.#words[this.#base + LENGTH] = bytes
  }

  /** With the staged commit. */
  get stagedBytes(): number {
    return this.#words[this.#base + STAGED_LENGTH]
  }

  set stagedBytes(bytes: number) {
    this.#words[this.#base + STAGED_LENGTH] = bytes
  }

  /** Stages `mail` from `start` on. False if the pool has run out. */
  tryStage(mail: ByteBuffer, start: number): boolean {
    let offset = this.lengthBytes
    for (let at = start; at < mail.length; ) {
      const target = this.#addressOf(offset)
      if (target < 0) return false
      const sizeBytes = Math.min(mail.length - at, PAGE_BYTES - (offset % PAGE_BYTES))
      copyBytes(mail, at, at + sizeBytes, this.#region, target)
      at += sizeBytes
      offset += sizeBytes
    }
    this.stagedBytes = offset
    return true
  }

  /** Moves the commits that have taken place to `mail`. One that is still staged stays. */
  moveTo(mail: ByteBuffer): void {
    const { lengthBytes, stagedBytes } = this
    mail.reset()
    if (lengthBytes === 0) return
    mail.reserve(stagedBytes)
    for (let offset = 0; offset < stagedBytes; offset += PAGE_BYTES) {
      const start = this.#addressOf(offset)
      mail.append(this.#region, start, start + Math.min(PAGE_BYTES, stagedBytes - offset))
    }
    this.empty()
    this.tryStage(mail, lengthBytes)
    mail.length = lengthBytes
  }

  empty(): void {
    this.lengthBytes = 0
    this.stagedBytes = 0
    // From the last page back: a death then leaves no gap, past which the rest could not be found.
    let count = 0
    while (this.#pageAt(count) >= 0) count++
    while (count > 0) this.#owners[this.#pageAt(--count)] = FREE
  }

  /** The rest needs no lock. */
  ring(): void {
    if (Atomics.exchange(this.#words, this.#base + BELL, 1) === 0) this.wake()
  }

  wake(): void {
    Atomics.notify(this.#words, this.#base + BELL)
  }

  /** Before each look at the mail. */
  silence(): void {
    Atomics.store(this.#words, this.#base + BELL, 0)
  }

  /** Resolves on a later turn of the event loop, and does not keep the process alive meanwhile. */
  rung(): Promise<unknown> {
    const woken = Atomics.waitAsync(this.#words, this.#base + BELL, 0)
    return woken.async ? woken.value : pause(0)
  }

  #pageAt(place: number): number {
    return this.#owners.indexOf((place << PLACE_SHIFT) | this.#owner)
  }

  /** Takes a page if the mailbox has none there yet. -1 if none is free. */
  #addressOf(offset: number): number {
    const place = Math.floor(offset / PAGE_BYTES)
    let page = this.#pageAt(place)
    if (page < 0) {
      page = this.#owners.indexOf(FREE)
      if (page < 0) return -1
      this.#owners[page] = (place << PLACE_SHIFT) | this.#owner
    }
    return FIRST_PAGE + page * PAGE_BYTES + (offset % PAGE_BYTES)
  }
}
