import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { compileFunction } from 'node:vm'
import * as esbuild from 'esbuild'
import { chromium } from 'playwright-core'
import * as vite from 'vite'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { SkipstoneLevel } from '../../build/index.js'
import { buildApp } from '../../examples/electron/build.js'
import { testNeeding } from '../support/needs.js'
import { temporaryDirectory } from '../support/temporary.js'
import { standInForElectron } from './electron-stand-in/main.js'
import { numberedKey, watchResources } from './served.js'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const ENTRY = pathOf('../../build/remote/index.js')

/** Each bundles the entry for a page, as the global `skipstone`, with no alias, shim or plugin. */
const BUNDLERS = {
  async esbuild() {
    const options = { entryPoints: [ENTRY], bundle: true, globalName: 'skipstone', write: false, metafile: true }
    const { outputFiles, metafile } = await esbuild.build(options)
    return { code: outputFiles[0].text, inputs: Object.keys(metafile.inputs) }
  },
  async vite() {
    const lib = { entry: ENTRY, name: 'skipstone', formats: ['iife'] }
    const [{ output }] = await vite.build({ configFile: false, logLevel: 'warn', build: { lib, write: false } })
    return { code: output[0].code, inputs: output[0].moduleIds }
  },
}

test.each(Object.keys(BUNDLERS))('%s needs only packages that installing skipstone brings', async (bundler) => {
  const { packages } = JSON.parse(readFileSync(pathOf('../../package-lock.json'), 'utf8'))
  const { inputs } = await BUNDLERS[bundler]()
  const used = new Set(inputs.flatMap((path) => path.replaceAll('\\', '/').match(/node_modules\/[^/]+/) ?? []))

  expect(used).toContain('node_modules/events')
  expect([...used].filter((name) => packages[name].dev || packages[name].optional)).toEqual([])
  // What Vite puts in place of a module of Node's.
  expect(inputs.filter((path) => path.includes('browser-external'))).toEqual([])
})

const onPath = (name) => process.env.PATH.split(delimiter).map((directory) => join(directory, name))
const executablePath = process.env.CHROMIUM ?? ['chromium', 'chromium-browser'].flatMap(onPath).find(existsSync)

describe('in Chromium', () => {
  const test = testNeeding('chromium on PATH, or its path in CHROMIUM', executablePath !== undefined)
  const PATIENTLY = { timeout: 30_000 }
  let browser
  beforeAll(async () => {
    if (executablePath === undefined) return
    const offline = ['--disable-quic', '--disable-background-networking', '--disable-component-update']
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-sync', ...offline] })
  })
  afterAll(() => browser?.close())

  async function openTab() {
    const tab = await browser.newPage()
    const errors = []
    tab.on('pageerror', (error) => errors.push(error))
    onTestFinished(async () => {
      await tab.close()
      expect(errors).toEqual([])
    })
    return tab
  }

  test.each(Object.keys(BUNDLERS))("%s's bundle serves and connects over the browser's own ports", async (bundler) => {
    const tab = await openTab()
    await tab.addScriptTag({ content: (await BUNDLERS[bundler]()).code })
    const outcome = await tab.evaluate(async () => {
      const { RemoteLevel, serve } = window.skipstone
      // abstract-level's base class, which stores nothing, made to answer each key with itself.
      const echo = new (Object.getPrototypeOf(RemoteLevel))({ encodings: { view: true } })
      echo._getMany = async (keys) => keys
      const { port1, port2 } = new MessageChannel()
      const server = serve(echo, port1)
      const remote = new RemoteLevel(port2).sublevel('s', { keyEncoding: 'hex', valueEncoding: 'hex' })
      const value = await remote.get('00ff')
      await server.close()
      return [value, await remote.get('00').catch((error) => error.code)]
    })
    expect(outcome).toEqual([`${Buffer.from('!s!').toString('hex')}00ff`, 'LEVEL_CONNECTION_LOST'])
  })

  /** Bundles examples/electron and runs its main script here, with `tab` as its window. */
  async function startNotesApp(tab, userData) {
    const out = temporaryDirectory()
    const alias = { 'skipstone/remote': ENTRY, skipstone: 'node:skipstone' }
    await buildApp(out, alias)
    const preload = join(out, 'preload.cjs')
    const standIn = { electron: pathOf('electron-stand-in/renderer.js') }
    await esbuild.build({
      entryPoints: [preload],
      outfile: preload,
      allowOverwrite: true,
      bundle: true,
      alias: standIn,
    })

    const { electron, lifecycle } = standInForElectron(tab, userData)
    const app = { quit: () => Promise.all([once(lifecycle, 'exit'), electron.app.quit()]) }
    class WatchedLevel extends SkipstoneLevel {
      sublevel(name) {
        const sublevel = super.sublevel(name)
        Object.assign(app, { db: this, resources: watchResources(this, sublevel) })
        return sublevel
      }
    }
    const modules = { electron, [alias.skipstone]: { SkipstoneLevel: WatchedLevel } }
    const load = (name) => modules[name] ?? createRequire(import.meta.url)(name)
    compileFunction(readFileSync(join(out, 'main.cjs'), 'utf8'), ['require', '__dirname'])(load, out)
    const [{ webPreferences }] = await once(lifecycle, 'load')
    onTestFinished(() => app.db.close())
    expect(webPreferences).toMatchObject({ contextIsolation: true, sandbox: true })
    return app
  }

  test('the notes app keeps its notes in a real store, and a reload frees what the page held', async () => {
    const userData = temporaryDirectory()
    const db = new SkipstoneLevel(join(userData, 'store'))
    const notes = db.sublevel('notes', { valueEncoding: 'json' })
    const writtenAt = '2001-01-01T00:00:00.000Z'
    await Promise.all(Array.from({ length: 30 }, (_, n) => notes.put(numberedKey(n), { text: `Old ${n}`, writtenAt })))
    await db.close()

    const tab = await openTab()
    const app = await startNotesApp(tab, userData)
    const texts = () => tab.locator('li p').allTextContents()
    const input = tab.getByLabel('New note')
    const newText = '<b>石</b> 🪨'
    await input.fill(newText)
    await input.press('Enter')
    await expect.poll(texts, PATIENTLY).toHaveLength(21)
    await tab.locator('li', { hasText: 'Old 29' }).getByRole('button').click()
    await expect.poll(texts, PATIENTLY).toHaveLength(20)
    expect(app.resources()).toEqual({ iterators: 1, snapshots: 1 })

    await tab.reload()
    await tab.getByText('Older notes').click()
    await expect.poll(texts, PATIENTLY).toEqual([newText, ...Array.from({ length: 29 }, (_, n) => `Old ${28 - n}`)])
    await expect.poll(app.resources, PATIENTLY).toEqual({ iterators: 0, snapshots: 0 })

    // A page that never comes back, so that only the port's closing can free anything.
    await tab.reload()
    await expect.poll(app.resources, PATIENTLY).toEqual({ iterators: 1, snapshots: 1 })
    await tab.goto('about:blank')
    await expect.poll(app.resources, PATIENTLY).toEqual({ iterators: 0, snapshots: 0 })

    await tab.goBack()
    await input.fill('Too late')
    await app.quit()
    expect(app.db.status).toBe('closed')
    await input.press('Enter')
    await expect.poll(() => tab.getByRole('alert').textContent(), PATIENTLY).toContain('cannot be reached')
    expect(await input.inputValue()).toBe('Too late')

    await db.open()
    expect(await db.keys().all()).toHaveLength(30)
    await db.close()
  })
})
