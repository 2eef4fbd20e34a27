// Two builds of src/:
//   dist/   what is published: bundled entry points and their types, with the race points compiled out
//   build/  what the tests load: one module for each source file, with the race points in
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build, transform } from 'esbuild'
import wabt from 'wabt'
import { bundle } from './bundle.js'
import { bundleInChunks } from './chunks.js'
import { isCommand } from './is-command.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const common = { absWorkingDir: root, platform: 'node', target: 'node20', logLevel: 'warning' }
const ENTRY_POINTS = { index: 'src/index.ts', maps: 'src/maps/index.ts', remote: 'src/remote/index.ts' }

/** What a program loads only once it uses it, by the files that start each part. */
const LAZY_CHUNKS = {
  level: /^src\/level\//,
  structures: /^src\/structures\/(?!b-skiplist\/)[^/]+\//,
  worker: /^src\/engine\/maintenance\/worker-client/,
  watch: /^src\/(engine\/watch\/|store\/watch)/,
  gateway: /^src\/store\/gateway\/(?!types)/,
  'read-only': /^src\/engine\/read-only\//,
  tools: /^src\/(leveldb\/|engine\/(repair\/|checkpoint|destroy))/,
}

async function assemble(path) {
  const module = (await wabt()).parseWat(path, readFileSync(join(root, path), 'utf8'))
  module.validate()
  return Buffer.from(module.toBinary({}).buffer).toString('base64')
}

/** The maintenance worker travels inside the library as a string, which no bundler can lose. */
async function constants(testing) {
  const LZ4_WASM = JSON.stringify(await assemble('src/sstable/compression/lz4.wat'))
  const define = { TESTING: String(testing), LZ4_WASM, MAINTENANCE_WORKER_SOURCE: '""' }
  const entryPoints = ['src/engine/worker-main.ts']
  const [code] = await bundle({ ...common, entryPoints, format: 'cjs', write: false, define })
  const worker = await transform(code, { minifyWhitespace: !testing, target: common.target })
  return { ...define, MAINTENANCE_WORKER_SOURCE: JSON.stringify(worker.code) }
}

export async function buildForTests() {
  const sources = readdirSync(join(root, 'src'), { recursive: true }).filter((name) => /(?<!\.d)\.ts$/.test(name))
  await build({
    ...common,
    entryPoints: sources.map((name) => join('src', name)),
    outbase: 'src',
    outdir: 'build',
    format: 'esm',
    sourcemap: true,
    define: await constants(true),
  })
}

/** Leaves out of a bundle each of our files for which `matches(path)`. The bundle requires `published` in its place. */
function takeFrom(published, matches) {
  const resolve = ({ resolveDir, path, kind }) => {
    const source = relative(root, join(resolveDir, path)).replaceAll(sep, '/')
    return kind !== 'entry-point' && matches(source) ? { path: published, external: true } : undefined
  }
  return { name: published, setup: (bundler) => bundler.onResolve({ filter: /^\./ }, resolve) }
}

/**
 * In an app that esbuild has bundled as an ES module, `require` of one of Node's own modules throws unless there is
 * a global `require`. Ours and abstract-level's all run while we load, so we lend one for that long, and only there.
 */
const LEND_REQUIRE = {
  banner: {
    js: `'use strict';
var lendsRequire = false;
try { require('events') } catch { lendsRequire = true; globalThis.require = (name) => globalThis.process.getBuiltinModule(name) }`,
  },
  footer: { js: 'if (lendsRequire) delete globalThis.require;' },
}

/** CommonJS serves `import` and `require` from one copy, so a thread has one maintenance worker and one of each class. */
export async function buildPackage() {
  rmSync(join(root, 'dist'), { recursive: true, force: true })
  const bundled = {
    ...common,
    outdir: 'dist',
    format: 'cjs',
    packages: 'external',
    define: await constants(false),
  }
  const { index, maps, remote } = ENTRY_POINTS

  // esbuild exports through getters, which would slow every `assert` on a hot path.
  const plainExports = { js: 'module.exports = { ...module.exports };' }
  await bundle({ ...bundled, entryPoints: ['src/base/errors.ts'], footer: plainExports })
  const errors = takeFrom('./errors.js', (path) => path === 'src/base/errors.js')

  const linked = { ...bundled, plugins: [errors] }
  await bundleInChunks(linked, { index, cli: 'src/cli/main.ts' }, LAZY_CHUNKS, LEND_REQUIRE)
  await bundle({ ...linked, ...LEND_REQUIRE, entryPoints: { maps, remote } })

  writeFileSync(join(root, 'dist/package.json'), '{ "type": "commonjs" }\n')
  const { writeDeclarations } = await import('./declarations.js')
  writeDeclarations(root, Object.values(ENTRY_POINTS), 'dist/types')
}

if (isCommand(import.meta.url)) {
  await (process.argv.includes('--tests') ? buildForTests() : buildPackage())
}
