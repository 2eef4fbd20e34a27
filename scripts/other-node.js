// Installs another major version of Node from the npm package `node`, apart from the project's dependencies.
// As a command, prints the path of its binary: node scripts/other-node.js 24
import { execSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { isCommand } from './is-command.js'

export function otherNode(majorVersion) {
  if (!/^\d+$/.test(majorVersion)) throw new Error(`Expected a major version of Node, such as 24, not ${majorVersion}`)
  const directory = fileURLToPath(new URL(`../node_modules/.cache/node-${majorVersion}`, import.meta.url))
  const binary = join(directory, 'node_modules/node/bin', process.platform === 'win32' ? 'node.exe' : 'node')
  if (!existsSync(binary)) {
    // npm would take an interrupted install for a whole one.
    rmSync(directory, { recursive: true, force: true })
    mkdirSync(directory, { recursive: true })
    writeFileSync(join(directory, 'package.json'), JSON.stringify({ dependencies: { node: String(majorVersion) } }))
    // Its install script is what fetches the binary. npm's output stays off stdout, which is for the path.
    const options = { cwd: directory, stdio: ['ignore', process.stderr, 'inherit'] }
    execSync('npm install --ignore-scripts=false --prefer-offline --no-audit --no-fund', options)
  }
  return binary
}

if (isCommand(import.meta.url)) console.log(otherNode(process.argv[2]))
