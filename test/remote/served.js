// A real store, served over a real port, and the means to watch both.
import { onTestFinished } from 'vitest'
import { SkipstoneLevel } from '../../build/index.js'
import { RemoteLevel, serve } from '../../build/remote/index.js'
import { temporaryDirectory } from '../support/temporary.js'

export async function openStore(options) {
  const db = new SkipstoneLevel(temporaryDirectory(), options)
  onTestFinished(() => db.close())
  await db.open()
  return db
}

/** Serves `db` and returns the client's port. */
export function servedPort(db, options) {
  const { port1, port2 } = new MessageChannel()
  const server = serve(db, port1, options)
  onTestFinished(() => server.close())
  return { server, port: port2, serverPort: port1 }
}

export async function connect(db, serveOptions, remoteOptions) {
  const served = servedPort(db, serveOptions)
  const remote = new RemoteLevel(served.port, remoteOptions)
  await remote.open()
  return { ...served, remote }
}

/** Returns a function that counts the iterators and snapshots now open on `db` and on `sublevels`. */
export function watchResources(db, ...sublevels) {
  const open = new Set()
  for (const owner of [db, ...sublevels]) {
    const { attachResource, detachResource } = owner
    owner.attachResource = (resource) => {
      open.add(resource)
      attachResource.call(owner, resource)
    }
    owner.detachResource = (resource) => {
      open.delete(resource)
      detachResource.call(owner, resource)
    }
  }
  const having = (method) => [...open].filter((resource) => method in resource).length
  return () => ({ iterators: having('seek'), snapshots: having('unref') })
}

/** Makes `db[method]` wait until `release()`. `started` has the arguments of each call so far. */
export function hold(db, method) {
  const original = db[method].bind(db)
  const started = []
  let release
  const released = new Promise((resolve) => {
    release = resolve
  })
  db[method] = async (...parameters) => {
    started.push(parameters)
    await released
    return original(...parameters)
  }
  onTestFinished(() => release())
  return { started, release }
}

/** The messages that arrive at `port` from now on. */
export function record(port) {
  const messages = []
  port.addEventListener('message', ({ data }) => messages.push(data))
  return messages
}

/** Returns a function that posts any request and resolves to its reply. */
export function rawClient(port) {
  const waiting = new Map()
  port.on('message', (reply) => waiting.get(reply.id)?.(reply))
  return (request) =>
    new Promise((resolve) => {
      const id = waiting.size
      waiting.set(id, resolve)
      port.postMessage({ id, request })
    })
}

export const numberedKey = (number) => String(number).padStart(5, '0')

export function fill(db, count, value = 'v') {
  return db.batch(Array.from({ length: count }, (_, number) => ({ type: 'put', key: numberedKey(number), value })))
}

export const coded = (code) => ({ code })
