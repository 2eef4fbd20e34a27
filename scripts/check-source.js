// The rules for src/ that Biome cannot check. As a command, checks those that are named, or all of them.
import { readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { isCommand } from './is-command.js'

/** Top to bottom. Files directly in src/ are entry points, and sit between the command and the rest. */
const LAYERS = [
  'cli',
  '.',
  'remote',
  'level',
  'store',
  'leveldb',
  'maps',
  'encodings',
  'engine',
  'memtable',
  'structures',
  'sstable',
  'wal',
  'base',
]

function nodesOf(file) {
  const nodes = [file]
  for (const node of nodes) ts.forEachChild(node, (child) => void nodes.push(child))
  return nodes
}

function specifierOf(node) {
  if (ts.isImportTypeNode(node)) return node.argument.literal.text
  if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) return node.arguments[0].text
  return node.moduleSpecifier?.text
}

/** Each file's `path`, its syntax tree `file`, and the paths that it `imports`, for types too. Paths use slashes. */
export function readSources(directory) {
  const names = readdirSync(directory, { recursive: true }).filter((name) => name.endsWith('.ts'))
  return names.sort().map((name) => {
    const path = name.replaceAll(sep, '/')
    const file = ts.createSourceFile(path, readFileSync(join(directory, name), 'utf8'), ts.ScriptTarget.Latest)
    const imports = nodesOf(file)
      .map(specifierOf)
      .filter((specifier) => specifier?.startsWith('.'))
      .map((specifier) => posix.join(posix.dirname(path), specifier).replace(/\.js$/, '.ts'))
    return { path, file, imports }
  })
}

function* layers(sources) {
  const depthOf = (path) => LAYERS.indexOf(path.includes('/') ? path.split('/')[0] : '.')
  for (const { path, imports } of sources) {
    if (depthOf(path) < 0) yield `${path} is in no known layer`
    for (const target of imports) {
      if (depthOf(target) < depthOf(path)) yield `${path} imports ${target}, which is in a higher layer`
    }
  }
}

/** The two files or folders, side by side in one folder, that hold two files. */
function siblingsHolding(...paths) {
  const [first, second] = paths.map((path) => path.split(/(?<=\/)/))
  const depth = first.findIndex((part, index) => part !== second[index])
  return [first, second].map((parts) => parts.slice(0, depth < 0 ? undefined : depth + 1).join(''))
}

/** The shortest way from `start` back to itself, as a list of edges. */
function circleThrough(start, edgesFrom) {
  const ways = new Map([[start, []]])
  for (const [node, way] of ways) {
    for (const edge of edgesFrom.get(node) ?? []) {
      if (edge.to === start) return [...way, edge]
      if (!ways.has(edge.to)) ways.set(edge.to, [...way, edge])
    }
  }
}

/** A circle of files that crosses folders is also a circle among the siblings in the deepest folder that holds it. */
function* circles(sources) {
  const edgesFrom = new Map()
  for (const { path, imports } of sources) {
    for (const target of imports) {
      const [from, to] = siblingsHolding(path, target)
      edgesFrom.set(from, [...(edgesFrom.get(from) ?? []), { to, cause: `\n  ${path} imports ${target}` }])
    }
  }
  const reported = new Set()
  for (const start of edgesFrom.keys()) {
    const circle = reported.has(start) ? undefined : circleThrough(start, edgesFrom)
    if (circle === undefined) continue
    const members = circle.map(({ to }) => to)
    for (const member of members) reported.add(member)
    yield `A circle of imports: ${[start, ...members].join(' -> ')}${circle.map(({ cause }) => cause).join('')}`
  }
}

function* privateModifiers(sources) {
  const isPrivate = (node) => node.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.PrivateKeyword)
  for (const { path, file } of sources) {
    // A constructor has no `#` form.
    for (const node of nodesOf(file).filter((each) => isPrivate(each) && !ts.isConstructorDeclaration(each))) {
      const { line } = file.getLineAndCharacterOfPosition(node.getStart(file))
      yield `${path}:${line + 1} has the modifier private. Write #${node.name.getText(file)}`
    }
  }
}

export const CHECKS = { layers, circles, private: privateModifiers }

if (isCommand(import.meta.url)) {
  const sources = readSources(fileURLToPath(new URL('../src', import.meta.url)))
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS)
  const problems = names.flatMap((name) => [...CHECKS[name](sources)])
  for (const problem of problems) console.error(problem)
  process.exitCode = problems.length === 0 ? 0 : 1
}
