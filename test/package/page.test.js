import { on, once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { compileFunction } from 'node:vm'
import * as esbuild from 'esbuild'
import { chromium } from 'playwright-core'
import * as vite from 'vite'
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest'
import { buildApp } from '../../examples/electron/build.js'
import { testNeeding } from '../support/needs.js'
import { temporaryDirectory } from '../support/temporary.js'
import { standInForElectron } from './electron-stand-in/main.js'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const requireInApp = createRequire(join(inject('app'), 'package.json'))
const ENTRY = requireInApp.resolve('skipstone/remote')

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
  used.delete('node_modules/skipstone')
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
    const tab = await browser.newPage({ viewport: { width: 480, height: 640 }, locale: 'en-US' })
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

  /** Bundles examples/electron and runs its main script here, with `tabs` as its windows. */
  async function startNotesApp(tabs, userData) {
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

    const { electron, lifecycle } = standInForElectron(tabs, userData)
    const modules = { electron, [alias.skipstone]: requireInApp('skipstone') }
    const load = (name) => modules[name] ?? requireInApp(name)
    const loads = on(lifecycle, 'load')
    compileFunction(readFileSync(join(out, 'main.cjs'), 'utf8'), ['require', '__dirname'])(load, out)
    for (const _ of tabs) {
      const [{ webPreferences }] = (await loads.next()).value
      expect(webPreferences).toMatchObject({ contextIsolation: true, sandbox: true })
    }
    return { quit: () => Promise.all([once(lifecycle, 'exit'), electron.app.quit()]) }
  }

  test("each window of the notes app shows the other's changes, and no count is lost", async () => {
    const userData = temporaryDirectory()
    const openStore = () => requireInApp('skipstone').open(join(userData, 'store'))
    const before = await openStore()
    const byDate = before.collection('by-date', { keyEncoding: 'ordered' })
    for (let day = 1; day <= 25; day++) {
      const note = { text: `Old ${day}`, written: new Date(2001, 0, day, 12) }
      await Promise.all([before.collection('notes').put(`${day}`, note), byDate.put([note.written, `${day}`], true)])
    }
    await before.close()

    const tabs = [await openTab(), await openTab()]
    const [left, right] = tabs
    const app = await startNotesApp(tabs, userData)
    const texts = (tab) => tab.locator('li p').allTextContents()
    const bothShow = async (read, expected) => {
      for (const tab of tabs) await expect.poll(() => read(tab), PATIENTLY).toEqual(expected)
    }
    const old = (newest, count) => Array.from({ length: count }, (_, at) => `Old ${newest - at}`)
    const newText = '<b>石</b> 🪨'
    await left.getByLabel('New note').fill(newText)
    await left.getByLabel('New note').press('Enter')
    await bothShow(texts, [newText, ...old(25, 19)])
    await right.locator('li', { hasText: 'Old 25' }).getByRole('button').click()
    await bothShow(texts, [newText, ...old(24, 19)])
    expect(await right.locator('time').last().textContent()).toMatch(/Jan 6, 2001/)

    const clickFiveTimes = (button) => Array.from({ length: 5 }, () => button.click())
    await Promise.all(tabs.map((tab) => tab.locator('#count').evaluate(clickFiveTimes)))
    await bothShow((tab) => tab.locator('output').textContent(), '10')
    const screenshots = process.env.SKIPSTONE_SCREENSHOTS
    if (screenshots)
      for (const [at, tab] of tabs.entries()) await tab.screenshot({ path: join(screenshots, `${at}.png`) })

    await left.reload()
    await left.getByText('Older notes').click()
    await expect.poll(() => texts(left), PATIENTLY).toEqual([newText, ...old(24, 24)])

    await right.getByLabel('New note').fill('Too late')
    await app.quit()
    await right.getByLabel('New note').press('Enter')
    await expect.poll(() => right.getByRole('alert').textContent(), PATIENTLY).toContain('closed')
    expect(await right.getByLabel('New note').inputValue()).toBe('Too late')

    const after = await openStore()
    expect(after.collections().map((name) => [name, after.collection(name).count()])).toEqual([
      ['by-date', 25],
      ['counters', 1],
      ['notes', 25],
    ])
    await after.close()
  })
})
