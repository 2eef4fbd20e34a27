// What a level database's puts tell the record of the store's own encodings. By the time that abstract-level hands a
// write on, its encodings are reduced to formats. So one that names other encodings is noticed on its way in.
import { AbstractLevel } from 'abstract-level'
import type { Encoded } from '../base/keys/entry.js'
import { isInSublevel } from '../base/keys/sublevels.js'
import type { Catalog } from '../engine/catalog.js'
import { erasing, OwnRider } from '../store/spaces/riders.js'
import type { Batch } from '../wal/batch.js'

export interface Transcoding {
  keyEncoding(): { readonly commonName: string }
  valueEncoding(): { readonly commonName: string }
}

/** Of the call under way, which reaches the private API before it returns. */
let callHasOtherEncodings = false

export function namesOtherEncodings(db: Transcoding, options: unknown): boolean {
  if (typeof options !== 'object' || options === null) return false
  const { keyEncoding, valueEncoding, sublevel } = options as Record<string, unknown>
  if ((keyEncoding ?? valueEncoding ?? null) === null || (sublevel ?? db) !== db) return false
  return isOther(keyEncoding, db.keyEncoding().commonName) || isOther(valueEncoding, db.valueEncoding().commonName)
}

function isOther(option: unknown, usualName: string): boolean {
  if (option === undefined || option === null) return false
  const { commonName, name } = option as { commonName?: unknown; name?: unknown }
  return (commonName ?? name ?? option) !== usualName
}

export function withOtherEncodings<Result>(call: () => Result): Result {
  const before = callHasOtherEncodings
  callHasOtherEncodings = true
  try {
    return call()
  } finally {
    callHasOtherEncodings = before
  }
}

class Noticing extends AbstractLevel<unknown, unknown, unknown> {
  override put(key: unknown, value: unknown, options?: object): Promise<void> {
    if (!namesOtherEncodings(this, options)) return super.put(key, value, options as object)
    return withOtherEncodings(() => super.put(key, value, options as object))
  }

  override batch(...given: unknown[]): never {
    const [operations, options] = given
    const call = () => super.batch(...(given as [never, never]))
    const isOther = (each: unknown) => namesOtherEncodings(this, each)
    if (!isOther(options) && !(Array.isArray(operations) && operations.some(isOther))) return call() as never
    const noticed = () => withOtherEncodings(call)
    return (this.status === 'opening' ? this.deferAsync(noticed) : noticed()) as never
  }
}

export const NoticingLevel = Noticing as unknown as typeof AbstractLevel

export class OwnRecord {
  readonly #usual: OwnRider
  readonly #erasing: OwnRider

  constructor(catalog: Catalog, db: Transcoding) {
    const names = { keyEncoding: db.keyEncoding().commonName, valueEncoding: db.valueEncoding().commonName }
    this.#usual = new OwnRider(catalog, names)
    this.#erasing = erasing(catalog)
  }

  notePut(batch: Batch, key: Encoded): void {
    const rider = callHasOtherEncodings ? this.#erasing : this.#usual
    if (batch.rider !== rider && batch.rider !== this.#erasing && !isInSublevel(key)) batch.rider = rider
  }
}
