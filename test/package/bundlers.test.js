import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import * as esbuild from 'esbuild'
import * as vite from 'vite'
import { expect, inject, onTestFinished, test } from 'vitest'
import webpack from 'webpack'
import { temporaryDirectory } from '../support/temporary.js'
import { countIntact, VALUE_BYTES, writeRecords } from './bundled-app/records.mjs'
import { folderInApp } from './in-app.js'
import { USER_ENVIRONMENT } from './run.js'

const OLD_RECORDS = 200
const NEW_RECORDS = (process.env.SKIPSTONE_STRESS ? 100e6 : 4e6) / VALUE_BYTES
const OPTIONAL_PACKAGES = ['lz4-napi', 'fs-native-extensions']
const { open } = createRequire(join(inject('app'), 'package.json'))('skipstone')

// Each is told only that the target is Node, and to make one minified file. Each resolves to its warnings.
const withEsbuild = (format) => async (entry, directory, name) => {
  const options = { entryPoints: [entry], outfile: join(directory, name), platform: 'node', format }
  return (await esbuild.build({ ...options, bundle: true, minify: true })).warnings
}

async function withWebpack(entry, path, filename) {
  const stats = await promisify(webpack)({ entry, output: { path, filename }, target: 'node', mode: 'production' })
  const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true })
  return [...errors, ...warnings].map(({ moduleName, message }) => `${moduleName}: ${message}`)
}

async function withVite(entry, outDir, entryFileNames) {
  const warnings = []
  const rolldownOptions = { output: { entryFileNames }, onwarn: (warning) => warnings.push(warning.message) }
  const build = { ssr: entry, outDir, minify: true, rolldownOptions }
  await vite.build({ configFile: false, logLevel: 'error', root: join(entry, '..'), ssr: { noExternal: true }, build })
  return warnings
}

/** Resolves to the app's report, and a function that lets it finish and resolves to its exit code. */
async function start(bundle, store, count) {
  const options = { cwd: temporaryDirectory(), env: USER_ENVIRONMENT, stdio: ['pipe', 'pipe', 'inherit'] }
  const child = spawn(process.execPath, [bundle, store, count], options)
  onTestFinished(() => child.kill())
  const exited = once(child, 'close')
  const { value: line } = await createInterface(child.stdout)[Symbol.asyncIterator]().next()
  const finish = async () => {
    child.stdin.destroy()
    return (await exited)[0]
  }
  return { report: JSON.parse(line), finish }
}

function copyWithDependencies(name, directory) {
  const source = join(inject('app'), 'node_modules', name)
  // Binaries for other platforms are not installed.
  if (!existsSync(source)) return
  cpSync(source, join(directory, 'node_modules', name), { recursive: true })
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'))
  for (const other of Object.keys({ ...dependencies, ...optionalDependencies })) copyWithDependencies(other, directory)
}

test.each([
  ['esbuild as CommonJS', withEsbuild('cjs'), 'app.cjs'],
  ['esbuild as an ES module', withEsbuild('esm'), 'app.mjs'],
  ['webpack', withWebpack, 'app.cjs'],
  ['Vite', withVite, 'app.mjs'],
])('an app bundled by %s runs alone, and finds the native packages if they are beside it', async (_, bundler, name) => {
  const shipped = temporaryDirectory({ onDisk: true })
  const bundle = join(shipped, name)
  const entry = join(folderInApp(new URL('bundled-app', import.meta.url)), 'main.mjs')
  expect.soft(await bundler(entry, shipped, name)).toEqual([])
  expect(readdirSync(shipped).filter((file) => !file.endsWith('.LICENSE.txt'))).toEqual([name])
  expect.soft(readFileSync(bundle, 'utf8').includes(inject('app')), 'a path of the build machine').toBe(false)

  const directory = temporaryDirectory()
  const withAddons = await open(directory)
  writeRecords(withAddons, 'old', OLD_RECORDS)
  await withAddons.flush()
  expect(withAddons.stats().missing).toEqual([])
  expect(withAddons.stats().bytes.tables).toBeLessThan((OLD_RECORDS * VALUE_BYTES) / 4)
  expect((await start(bundle, directory, 0)).report).toEqual({ error: 'LEVEL_LOCKED' })
  await withAddons.close()

  const working = {
    intact: OLD_RECORDS,
    maintenance: 'worker',
    hasWorker: true,
    firstKey: 'filler00000000',
    orderedKey: ['é😀', 1],
    leaksRequire: false,
  }
  const alone = await start(bundle, directory, NEW_RECORDS)
  expect(alone.report).toMatchObject({ ...working, missing: OPTIONAL_PACKAGES })
  expect(alone.report.bytes.tables).toBeLessThan((NEW_RECORDS * VALUE_BYTES) / 4)
  await expect(open(directory)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' })
  expect(await alone.finish()).toBe(0)

  const reopened = await open(directory)
  expect(countIntact(reopened, 'new')).toBe(NEW_RECORDS)
  await reopened.close()

  for (const optional of OPTIONAL_PACKAGES) copyWithDependencies(optional, shipped)
  const restored = await start(bundle, directory, NEW_RECORDS)
  expect(restored.report).toMatchObject({ ...working, missing: [] })
  expect(restored.report.bytes.tables).toBeLessThan((NEW_RECORDS * VALUE_BYTES) / 4)
  expect(await restored.finish()).toBe(0)
})
