import { SkipstoneError } from '../../base/errors.js'
import type { UserRange } from '../../base/keys/user-range.js'
import type { Gateway, Moment, Target } from '../../store/gateway/types.js'
import {
  type Datum,
  type Limits,
  overLimit,
  type Range,
  type Request,
  type RequestFor,
  sizeOf,
} from '../wire/protocol.js'
import { HandleTable } from './handle-table.js'
import type { Served } from './port-server.js'
import { ServedIterator } from './served-iterator.js'
import { ServedTransaction } from './served-transaction.js'
import { ServedWatcher } from './served-watcher.js'

const WRITES: readonly string[] = ['write', 'clear', 'drop']
const IN_TRANSACTIONS: readonly string[] = [
  'get',
  'has',
  'expiresAt',
  'count',
  'iterator',
  'page',
  'write',
  'encodings',
]

interface Resources {
  iterator: ServedIterator
  watcher: ServedWatcher
  snapshot: Moment
  transaction: ServedTransaction
}

const settled = (promise: Promise<unknown>): Promise<void> => promise.then(ignore, ignore)

function ignore(): void {}

/** A store or a collection, as one client sees it. */
export class ServedStore implements Served {
  readonly #gateway: Gateway
  readonly #limits: Limits
  readonly #handles: HandleTable<Resources>
  #stopListening: (() => void) | undefined
  #lastStart: Promise<void> = Promise.resolve()
  #lastWrite: Promise<void> = Promise.resolve()
  #loss: Error | undefined

  constructor(gateway: Gateway, limits: Limits) {
    this.#gateway = gateway
    this.#limits = limits
    this.#handles = new HandleTable(limits)
  }

  /** Calls start in order, and any but a write only once the client's earlier writes are in the store. */
  async run(request: Request): Promise<unknown> {
    if (request.transaction !== undefined) return this.#inTransaction(request.transaction, request)
    const isWrite = WRITES.includes(request.method)
    const started = this.#lastStart.then(async () => {
      if (!isWrite) await this.#lastWrite
      const result = this.#start(request, this.#snapshotOf(request))
      if (isWrite) this.#lastWrite = settled(Promise.all([this.#lastWrite, settled(result)]))
      return { result }
    })
    this.#lastStart = settled(started)
    return (await started).result
  }

  interrupt(reason: Error): void {
    this.#loss = reason
    this.#endWaits(reason, reason)
  }

  releaseAll(): Promise<void> {
    this.#stopListening?.()
    return this.#handles.releaseAll()
  }

  async #inTransaction(handle: number, request: Request): Promise<unknown> {
    if (request.method === 'release') return this.#handles.release(request.handle)
    const transaction = this.#handles.get('transaction', handle)
    if (request.method === 'commit') return transaction.commit()
    if (IN_TRANSACTIONS.includes(request.method)) return transaction.call(request, (run) => this.#start(request, run))
    throw new SkipstoneError('LEVEL_NOT_SUPPORTED', `A transaction has no ${request.method}`)
  }

  async #start(request: Request, at: Moment | undefined): Promise<unknown> {
    const gateway = this.#gateway
    const handles = this.#handles
    const { maxMessageBytes } = this.#limits
    const target: Target = { collection: request.collection, isDirect: request.isDirect === true, at }
    switch (request.method) {
      case 'hello':
        return { ...this.#limits, store: await gateway.describe() }
      case 'get':
        return this.#get(target, request)
      case 'has':
        return gateway.has(target, request.keys)
      case 'expiresAt':
        return gateway.expiresAt(target, request.key)
      case 'count':
        return gateway.count(target, userRange(request.range, request.limit))
      case 'collections':
        return gateway.collections()
      case 'encodings':
        return gateway.encodingsOf(request.name)
      case 'write':
        return gateway.write(target, request.writes, request.sync)
      case 'clear':
        return gateway.clear(target, userRange(request.range, request.limit), request.sync)
      case 'drop':
        return gateway.drop(target, request.sync)
      case 'snapshot':
        return handles.add('snapshot', request.handle, () => gateway.snapshot())
      case 'iterator': {
        const formatted = { ...target, keyFormat: request.range.keyFormat, valueFormat: request.valueFormat }
        const open = () =>
          new ServedIterator(gateway.entries(formatted, userRange(request.range), request), maxMessageBytes)
        return handles.add('iterator', request.handle, open)
      }
      case 'page':
        return handles.get('iterator', request.handle).read(request.count, request.seek)
      case 'watch': {
        const { reverse, limit, ...bounds } = userRange(request.range)
        this.#prepareToWait()
        return handles.add(
          'watcher',
          request.handle,
          () => new ServedWatcher(gateway.watch(target, bounds), maxMessageBytes),
        )
      }
      case 'changes':
        return handles.get('watcher', request.handle).next()
      case 'transaction':
        return this.#transaction(request)
      case 'begin':
        return handles.get('transaction', request.handle).begin()
      case 'commit':
        throw new SkipstoneError('SKIPSTONE_TRANSACTION_ENDED', 'A commit must name its transaction')
      case 'release':
        return handles.release(request.handle)
    }
  }

  #get(target: Target, { keys, valueFormat }: RequestFor<'get'>): Promise<(Datum | undefined)[]> {
    const { maxMessageBytes } = this.#limits
    let sizeBytes = 0
    return this.#gateway.get({ ...target, valueFormat }, keys, (value) => {
      sizeBytes += sizeOf(value)
      if (sizeBytes > maxMessageBytes) throw overLimit('The answer', 'maxMessageBytes', maxMessageBytes)
    })
  }

  async #transaction({ handle, sync }: RequestFor<'transaction'>): Promise<void> {
    const { maxTurnMs, maxMessageBytes } = this.#limits
    const start = (body: (run: Moment) => Promise<void>) => this.#gateway.transaction(body, { sync, maxTurnMs })
    this.#prepareToWait()
    this.#handles.add('transaction', handle, () => new ServedTransaction(start, maxMessageBytes))
    const transaction = this.#handles.get('transaction', handle)
    await transaction.outcome.finally(() => this.#handles.release(handle, transaction))
  }

  /** Before anything that waits for the client or for a change, and that the end of either side must cut short. */
  #prepareToWait(): void {
    if (this.#loss !== undefined) throw this.#loss
    this.#stopListening ??= this.#gateway.onClose(() => {
      this.#endWaits(new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'The served store has closed'), undefined)
    })
  }

  #endWaits(forTransactions: Error, forWatchers: Error | undefined): void {
    for (const transaction of this.#handles.all('transaction')) transaction.abort(forTransactions)
    for (const watcher of this.#handles.all('watcher')) watcher.close(forWatchers)
  }

  #snapshotOf({ snapshot }: Request): Moment | undefined {
    return snapshot === undefined ? undefined : this.#handles.get('snapshot', snapshot)
  }
}

function userRange({ gt, gte, lt, lte, startsWith, reverse }: Range, limit = -1): UserRange<Datum> {
  return { gt, gte, lt, lte, prefix: startsWith, reverse, limit }
}
