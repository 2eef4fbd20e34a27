import { expect } from 'vitest'
import { connect } from '../../../build/remote/index.js'
import { openForTest } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { servedPort } from '../served.js'

export const coded = (code, text = /./) => expect.objectContaining({ code, message: expect.stringMatching(text) })

export async function clientOf(served, serveOptions, options) {
  const { server, port } = servedPort(served, serveOptions)
  return { server, port, remote: await connect(port, options) }
}

export async function openServed(storeOptions, serveOptions) {
  const store = await openForTest(temporaryDirectory(), storeOptions)
  return { store, ...(await clientOf(store, serveOptions)) }
}

export async function all(iterator) {
  const items = []
  for await (const item of iterator) items.push(item)
  return items
}
