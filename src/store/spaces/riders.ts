// What each kind of write needs of the store's records. A record's text is `["<key encoding>","<value encoding>"]`.
import { Slice } from '../../base/bytes/slice.js'
import { NO_HOLES, RECORD_KEYS } from '../../base/keys/holes.js'
import { EVERY_KEY } from '../../base/keys/key-range.js'
import { SUBLEVEL_KEYS, sublevelNameOf, sublevelRange } from '../../base/keys/sublevels.js'
import { areSameNames, type EncodingNames, settleNames, unrecordedKeys } from '../../encodings/collection-encodings.js'
import { type Catalog, OWN_RECORD, recordKey } from '../../engine/catalog.js'
import type { Snapshot } from '../../engine/read/snapshots.js'
import type { Batch } from '../../wal/batch.js'
import { NO_CHANGES, type RecordChange, type Rider } from '../../wal/rider.js'

export function readRecord(catalog: Catalog, name: string, snapshot?: Snapshot): EncodingNames | undefined {
  const text = catalog.get(name, snapshot)
  if (text === undefined) return undefined
  const [keyEncoding, valueEncoding] = JSON.parse(text)
  return { keyEncoding, valueEncoding }
}

function change(name: string, names: EncodingNames | undefined): RecordChange[] {
  return [{ name, key: recordKey(name), value: names && JSON.stringify([names.keyEncoding, names.valueEncoding]) }]
}

/** For a collection with no record, whose encodings were not both given. */
export function refuseUnrecordedKeys(catalog: Catalog, name: string, snapshot?: Snapshot): void {
  if (catalog.firstKey(sublevelRange(name), NO_HOLES, snapshot) !== undefined) throw unrecordedKeys(name)
}

/** The rider of a put or a delete, which was encoded with `names`. */
export abstract class WriteRider implements Rider {
  checkedAt = -1
  abstract readonly canRefuse: boolean
  readonly name: string
  readonly names: EncodingNames
  protected readonly catalog: Catalog

  constructor(catalog: Catalog, name: string, names: EncodingNames) {
    this.catalog = catalog
    this.name = name
    this.names = names
  }

  abstract changes(): readonly RecordChange[]

  /** Throws if the batch already writes to the same collection, with other encodings. */
  checkCompany(batch: Batch): void {
    const earlier = this.#namesakeOn(batch)
    if (earlier !== undefined && earlier !== this) settleNames(this.name, this.names, earlier.names)
  }

  /** Joins the batch's other riders. False if there is one for the same keys already. */
  board(batch: Batch): boolean {
    if (this.#namesakeOn(batch) !== undefined) return false
    const { rider } = batch
    if (rider === undefined) batch.rider = this
    else batch.rider = (rider instanceof Riders ? rider : new Riders().add(rider as WriteRider)).add(this)
    return true
  }

  #namesakeOn({ rider }: Batch): WriteRider | undefined {
    if (rider instanceof Riders) return rider.byName.get(this.name)
    return rider instanceof WriteRider && rider.name === this.name ? rider : undefined
  }
}

/** For a batch that writes to several collections. */
class Riders implements Rider {
  readonly canRefuse = true
  readonly byName = new Map<string, WriteRider>()

  /** Each learns what is found for all, so that their next batch need not look again. */
  get checkedAt(): number {
    let least = Number.POSITIVE_INFINITY
    for (const rider of this.byName.values()) least = Math.min(least, rider.checkedAt)
    return least
  }

  set checkedAt(sequence: number) {
    for (const rider of this.byName.values()) rider.checkedAt = sequence
  }

  add(rider: WriteRider): this {
    this.byName.set(rider.name, rider)
    return this
  }

  changes(): RecordChange[] {
    return [...this.byName.values()].flatMap((rider) => rider.changes())
  }
}

/** Records a collection with its first write, and refuses a write that disagrees. */
export class CollectionRider extends WriteRider {
  readonly canRefuse = true
  readonly #areBothGiven: boolean

  constructor(catalog: Catalog, name: string, names: EncodingNames, areBothGiven: boolean) {
    super(catalog, name, names)
    this.#areBothGiven = areBothGiven
  }

  changes(): readonly RecordChange[] {
    const recorded = readRecord(this.catalog, this.name)
    settleNames(this.name, this.names, recorded)
    if (recorded !== undefined) return NO_CHANGES
    if (!this.#areBothGiven) refuseUnrecordedKeys(this.catalog, this.name)
    return change(this.name, this.names)
  }
}

/** Keeps the record of the store's own encodings true of all its keys, or else absent. Only the command reads it. */
export class OwnRider extends WriteRider {
  readonly canRefuse = false
  readonly #mayRecord: boolean

  /** One that may not record only erases a record that disagrees. */
  constructor(catalog: Catalog, names: EncodingNames, mayRecord = true) {
    super(catalog, OWN_RECORD, names)
    this.#mayRecord = mayRecord
  }

  changes(): readonly RecordChange[] {
    try {
      const recorded = readRecord(this.catalog, OWN_RECORD)
      if (areSameNames(this.names, recorded)) return NO_CHANGES
      if (this.#mayRecord && !hasOwnKey(this.catalog)) return change(OWN_RECORD, this.names)
      return recorded === undefined ? NO_CHANGES : change(OWN_RECORD, undefined)
    } catch {
      // A table that cannot be read is no reason to refuse a write.
      return NO_CHANGES
    }
  }
}

/** For a write whose encodings are unknown, or not all the same. */
export function erasing(catalog: Catalog): OwnRider {
  return new OwnRider(catalog, { keyEncoding: '', valueEncoding: '' }, false)
}

/** Whether any key is in no sublevel. */
function hasOwnKey(catalog: Catalog): boolean {
  if (catalog.firstKey(EVERY_KEY, [RECORD_KEYS, SUBLEVEL_KEYS]) !== undefined) return true
  for (let { lower, upper } = SUBLEVEL_KEYS; ; ) {
    const key = catalog.firstKey({ lower, upper }, NO_HOLES)
    const name = key && sublevelNameOf(Slice.of(key))
    if (name === undefined) return key !== undefined
    lower = sublevelRange(name).upper
  }
}

/** For a clear, whose bounds mean something else in other encodings. It records nothing. */
export function checkingOnly(rider: WriteRider): Rider {
  return {
    checkedAt: -1,
    canRefuse: true,
    changes() {
      rider.changes()
      return NO_CHANGES
    },
  }
}

export function dropping(catalog: Catalog, name: string): Rider {
  const changes = () => (catalog.get(name) === undefined ? NO_CHANGES : change(name, undefined))
  return { checkedAt: -1, canRefuse: true, changes }
}
