// These fetch from the registry, and from git they install every development dependency afresh. So only
// `npm run stress` has them. From git, they see only what has been committed.
import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, inject, test } from 'vitest'
import { npmPackage } from '../../scripts/platforms/provision.js'
import { temporaryDirectory } from '../support/temporary.js'
import { node, npm, ROOT, run } from './run.js'

const PROGRAM = `
import { open } from 'skipstone'
import 'skipstone/maps'
import 'skipstone/remote'
const store = await open('store')
await store.put('key', { a: 1 })
await store.flush()
console.log(store.get('key').a, store.stats().missing)
await store.close()`

/** Each adds the package from `source`, with the line that the README gives. */
const MANAGERS = {
  npm: (source, app) => npm(['install', source], app),
  yarn: async (source, app) => node([join(await npmPackage('yarn', '1.22.22'), 'bin/yarn.js'), 'add', source], app),
  async pnpm(source, app) {
    const permission = source.startsWith('git+') ? [`--allow-build=skipstone@${source}`] : []
    return node([join(await npmPackage('pnpm', '10.34.10'), 'bin/pnpm.cjs'), 'add', ...permission, source], app)
  },
}

const SOURCES = {
  'the tarball': () => inject('tarball'),
  git: async () => `git+${pathToFileURL(resolve(ROOT))}#${(await run('git', ['rev-parse', 'HEAD'], ROOT)).trim()}`,
}

describe.runIf(process.env.SKIPSTONE_STRESS).each(Object.keys(MANAGERS))('%s', (manager) => {
  test.each(Object.keys(SOURCES))('installs from %s', async (source) => {
    const app = temporaryDirectory({ onDisk: true })
    writeFileSync(join(app, 'package.json'), '{ "private": true }')
    await MANAGERS[manager](await SOURCES[source](), app)
    expect(await node(['--input-type=module', '-e', PROGRAM], app)).toBe('1 []\n')
  })
})
