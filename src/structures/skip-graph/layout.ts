// One allocation holds all of a graph but its nodes. In 32-bit words:
//
//   | settings | a head node for each partition | announced sizes | donations | removals | live nodes |
//
// There is a seat for each of `threads`, and later thread slots share them. Each seat has one announced size, on a
// cache line of its own, and one mailbox of each kind. Only a removable graph has the last two parts.
import { allocateZeroed, type IndexHost, type IndexOptions, MAX_THREADS } from '../ordered-index.js'
import { booleanSetting, integerSetting } from '../tuning.js'
import { MAX_LANES, nodeBytes } from './node.js'

const REMOVABLE = 0
const SEED = 1
const THREADS = 2
const LAZY = 3
const SPARSE = 4
const DONATION = 5
const COMMISSION = 6
const COUNT_CAS = 7
const SETTINGS_WORDS = 8

export const CACHE_LINE_WORDS = 16
export const DONATION_SLOTS = 32
export const MIN_REMOVAL_SLOTS = 8
const MAX_REMOVAL_SLOTS = 1024
/** Keeps the nodes that wait in mailboxes to a percent or two of a small region. */
const REGION_BYTES_PER_REMOVAL_SLOT = 16384

const DEFAULT_THREADS = 4
const COMMISSION_PER_THREAD = 8192
const MAX_COMMISSION = 1 << 22

/** What `IndexOptions.tuning` may hold. */
export type SkipGraphTuning = {
  /** The paper's T, which gives ⌈log₂ T⌉ levels and a partition to each pair of threads. More may attach. Default 4. */
  readonly threads?: number
  /** Link upper levels on demand, and let removed nodes be revived. Default true. */
  readonly lazy?: boolean
  /** Put only half of each level's nodes on the next, and index only the tallest. Default false. */
  readonly sparse?: boolean
  /** Give nodes to threads that index fewer. Default true. */
  readonly donation?: boolean
  /** A node's commission period, in updates by its owner. Default 8,192 × `threads`. */
  readonly commission?: number
  /** Keep `casCounts`. Default false. */
  readonly countCas?: boolean
}

export const levelsFor = (threads: number): number => Math.max(1, 32 - Math.clz32(threads - 1))

/**
 * A thread's membership vector, which names its partition. Its list on level i is named by the low i bits.
 * Slots 2n and 2n + 1 have one vector, and the bits are reversed so that nearer slots share more lists.
 */
export function membershipVector(thread: number, levels: number): number {
  let vector = 0
  for (let bit = 1; bit < levels; bit++) vector = (vector << 1) | ((thread >> bit) & 1)
  return vector
}

/** A graph's settings, and the word index of each of its parts. */
export class Layout {
  readonly removable: boolean
  readonly seed: number
  readonly threads: number
  readonly lazy: boolean
  readonly sparse: boolean
  readonly donation: boolean
  readonly commission: number
  readonly countCas: boolean

  readonly levels: number
  readonly headWords: number
  readonly removalSlots: number

  readonly heads: number
  readonly sizes: number
  readonly donations: number
  readonly removals: number
  /** One word, set once any node has been retired. */
  readonly anyRetired: number
  readonly bitmap: number
  readonly end: number

  /** The settings are at `words[start]`. */
  constructor(words: Int32Array, start: number, regionBytes: number) {
    this.removable = words[start + REMOVABLE] === 1
    this.seed = words[start + SEED]
    this.threads = words[start + THREADS]
    this.lazy = words[start + LAZY] === 1
    this.sparse = words[start + SPARSE] === 1
    this.donation = words[start + DONATION] === 1
    this.commission = words[start + COMMISSION]
    this.countCas = words[start + COUNT_CAS] === 1

    this.levels = levelsFor(this.threads)
    this.headWords = nodeBytes((MAX_LANES + 1) * this.levels) >> 2
    const affordable = Math.floor(regionBytes / REGION_BYTES_PER_REMOVAL_SLOT / this.threads)
    this.removalSlots = this.removable ? Math.max(MIN_REMOVAL_SLOTS, Math.min(MAX_REMOVAL_SLOTS, affordable)) : 0

    this.heads = start + SETTINGS_WORDS
    this.sizes = this.heads + (this.headWords << (this.levels - 1))
    this.donations = this.sizes + (this.donation ? this.threads * CACHE_LINE_WORDS : 0)
    this.removals = this.donations + (this.donation ? this.threads * DONATION_SLOTS : 0)
    this.anyRetired = this.removals + this.threads * this.removalSlots
    this.bitmap = this.anyRetired + Number(this.removable)
    this.end = this.bitmap + (this.removable ? Math.ceil(regionBytes / 256) : 0)
  }
}

function encodeSettings({ removable, seed, tuning }: IndexOptions): Int32Array {
  const settings = new Int32Array(SETTINGS_WORDS)
  const threads = integerSetting(tuning, 'threads', DEFAULT_THREADS, 1, MAX_THREADS)
  settings[REMOVABLE] = Number(removable)
  settings[SEED] = seed
  settings[THREADS] = threads
  settings[LAZY] = Number(booleanSetting(tuning, 'lazy', true))
  settings[SPARSE] = Number(booleanSetting(tuning, 'sparse', false))
  settings[DONATION] = Number(booleanSetting(tuning, 'donation', true))
  settings[COMMISSION] = integerSetting(tuning, 'commission', COMMISSION_PER_THREAD * threads, 0, MAX_COMMISSION)
  settings[COUNT_CAS] = Number(booleanSetting(tuning, 'countCas', false))
  return settings
}

export function rootBytes(options: IndexOptions, regionBytes: number): number {
  return (4 * new Layout(encodeSettings(options), 0, regionBytes).end + 7) & ~7
}

export function createRoot(host: IndexHost, options: IndexOptions): number {
  const { words } = host.region
  const root = allocateZeroed(host, rootBytes(options, words.byteLength))
  words.set(encodeSettings(options), root >> 2)
  return root
}
