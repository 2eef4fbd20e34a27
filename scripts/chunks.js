// Splits the library into CommonJS files, so that a program loads only the parts that it uses. They are joined by
// plain `require` calls, which every bundler follows, so an app still bundles to one file.
//
// A chunk exports, for each of its source files that another chunk imports, a function that returns that file's exports.
import { posix } from 'node:path'
import { build } from 'esbuild'
import { bundle } from './bundle.js'

const CORE = 'engine'
const STUB = 'stub'
/** Imported only for calls that the published build removes, so no chunk is to export it. */
const TEST_ONLY = 'src/base/threads/race-point.ts'

/** Each source file, with the source files that it imports. */
async function importGraph(options, entryPoints) {
  const { metafile } = await build({ ...options, entryPoints, bundle: true, write: false, metafile: true })
  const internal = (imports) =>
    imports.filter(({ external, path }) => !external && path !== TEST_ONLY).map(({ path }) => path)
  return new Map(Object.entries(metafile.inputs).map(([file, { imports }]) => [file, internal(imports)]))
}

async function exportedNames({ absWorkingDir }, entryPoints) {
  const options = { absWorkingDir, entryPoints, outdir: 'unwritten', format: 'esm', write: false, metafile: true }
  const { outputs } = (await build(options)).metafile
  return new Map(Object.values(outputs).map(({ entryPoint, exports }) => [entryPoint, exports]))
}

/** The core has what the library's entry reaches without passing a root. Any other file goes with the first to reach it. */
function assignChunks(graph, entryPoints, lazyRoots) {
  const rootOf = (file) => Object.keys(lazyRoots).find((name) => lazyRoots[name].test(file))
  const chunkOf = new Map([...graph.keys()].filter(rootOf).map((file) => [file, rootOf(file)]))
  const spread = (file, chunk) => {
    for (const imported of graph.get(file)) {
      if (chunkOf.has(imported)) continue
      chunkOf.set(imported, chunk)
      spread(imported, chunk)
    }
  }
  const roots = [...chunkOf]
  for (const [name, file] of Object.entries(entryPoints)) chunkOf.set(file, name)
  spread(entryPoints.index, CORE)
  for (const [file, chunk] of roots) spread(file, chunk)
  for (const [name, file] of Object.entries(entryPoints)) spread(file, name)
  return chunkOf
}

/**
 * Stands in for a file of another chunk. The core's exports become constants, and any other's are loaded when read.
 * The library's entry takes only functions from the core, which is loaded when one is called.
 */
function stubFor(file, chunk, names, importer) {
  const exports = `require('./${chunk}.js')['${file}']()`
  const forward = (name) => `export async function ${name}(...all) { return ${exports}.${name}(...all) }`
  if (chunk === CORE)
    return importer === 'index' ? names.map(forward).join('\n') : `export const { ${names} } = ${exports}`
  const getters = names.map((name) => `get ${name}() { return (loaded ??= ${exports}).${name} }`)
  return `let loaded\nmodule.exports = { ${getters} }`
}

function chunkEntry(files, namesOf) {
  const imports = files.map((file, at) => `import * as file${at} from './${file}'`)
  const exportsOf = (file, at) => namesOf.get(file).map((name) => `${name}: file${at}.${name}`)
  const functions = files.map((file, at) => `'${file}': () => ({ ${exportsOf(file, at)} })`)
  return `${imports.join('\n')}\nObject.assign(module.exports, { ${functions} })`
}

/**
 * `lazyRoots` has a pattern for each chunk that is loaded at first use: the source files that start it. Nothing may
 * read their exports while it loads. `wrapping` goes round every chunk, but for the entry points.
 */
export async function bundleInChunks(options, entryPoints, lazyRoots, wrapping) {
  const graph = await importGraph(options, Object.values(entryPoints))
  const chunkOf = assignChunks(graph, entryPoints, lazyRoots)
  const crossing = ([file, imports]) => imports.filter((imported) => chunkOf.get(imported) !== chunkOf.get(file))
  const shared = [...new Set([...graph].flatMap(crossing))].sort()
  const namesOf = await exportedNames(options, shared)

  const linking = (chunk) => ({
    name: 'chunks',
    setup(bundler) {
      bundler.onResolve({ filter: /./, namespace: STUB }, ({ path }) => ({ path, external: true }))
      bundler.onResolve({ filter: /^\./ }, ({ importer, path }) => {
        const folder = posix.dirname(importer.slice(options.absWorkingDir.length).replaceAll('\\', '/'))
        const file = posix.join(folder, path).replace(/\.js$/, '.ts')
        return (chunkOf.get(file) ?? chunk) === chunk ? undefined : { path: file, namespace: STUB }
      })
      bundler.onLoad({ filter: /./, namespace: STUB }, ({ path }) => ({
        contents: stubFor(path, chunkOf.get(path), namesOf.get(path), chunk),
      }))
    },
  })
  const bundleChunk = (chunk) => {
    const linked = { ...options, plugins: [...options.plugins, linking(chunk)] }
    if (chunk in entryPoints) return bundle({ ...linked, entryPoints: { [chunk]: entryPoints[chunk] } })
    const files = shared.filter((file) => chunkOf.get(file) === chunk)
    const stdin = { contents: chunkEntry(files, namesOf), resolveDir: options.absWorkingDir }
    return bundle({
      ...linked,
      ...wrapping,
      stdin,
      outdir: undefined,
      outfile: `${options.outdir}/${chunk}.js`,
      isCompact: true,
    })
  }
  await Promise.all([...new Set(chunkOf.values())].map(bundleChunk))
}
