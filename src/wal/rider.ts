/** A put of one of the store's records, or with no value, its deletion. */
export interface RecordChange {
  readonly name: string
  readonly key: Uint8Array
  readonly value: string | undefined
}

export const NO_CHANGES: readonly RecordChange[] = []

export function areSameChanges(a: readonly RecordChange[], b: readonly RecordChange[]): boolean {
  return a.length === b.length && a.every(({ name, value }, at) => name === b[at].name && value === b[at].value)
}

/** What a batch needs of the store's records. It is asked at the commit, so that they change with the batch or not at all. */
export interface Rider {
  /** The sequence number at which it last asked for no change, or -1. It is not asked again until a record changes. */
  checkedAt: number
  /** Whether `changes` can throw. Then the batch is joined only by writes with the same rider. */
  readonly canRefuse: boolean
  /** Runs under the commit lock, with every earlier write visible. If it throws, the write fails. */
  changes(): readonly RecordChange[]
}
