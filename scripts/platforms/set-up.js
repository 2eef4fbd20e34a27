// Installs what the tests of other platforms need. They do so themselves; as a command, this does it ahead of time,
// and needs no node_modules: node scripts/platforms/set-up.js [further Debian packages]

import { isCommand } from '../is-command.js'
import { arm } from './arm.js'
import { installDebianPackages } from './provision.js'
import { windows } from './windows.js'

export const PLATFORMS = { windows, arm }

/** Resolves to the Nodes of each platform. */
export async function setUp(platforms, furtherPackages = []) {
  const installing = installDebianPackages([...platforms.flatMap((each) => each.debianPackages), ...furtherPackages])
  const [nodes] = await Promise.all([
    Promise.all(platforms.map((platform) => platform.fetchNodes())),
    installing.then(() => Promise.all(platforms.map((platform) => platform.install?.()))),
  ])
  return nodes
}

if (isCommand(import.meta.url)) await setUp(Object.values(PLATFORMS), process.argv.slice(2))
