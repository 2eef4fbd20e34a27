// What the emulated platforms are made from: Debian's packages, npm's packages, and a cache that outlives a checkout.
import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'skipstone')

export const canEmulate = process.platform === 'linux' && process.arch === 'x64' && existsSync('/etc/debian_version')

/** Resolves to `{ stdout }`, or rejects with what the program printed. */
export const execute = (command, args, options) =>
  promisify(execFile)(command, args, { maxBuffer: 2 ** 26, ...options })

/** A folder that `make(folder)` fills the first time. It gets its name only when it is whole. */
export async function cached(name, make) {
  const folder = join(CACHE, name)
  if (existsSync(folder)) return folder
  mkdirSync(CACHE, { recursive: true })
  const draft = mkdtempSync(`${folder}-draft-`)
  try {
    await make(draft)
    renameSync(draft, folder)
  } catch (error) {
    rmSync(draft, { recursive: true, force: true })
    // Another run may have finished first.
    if (!existsSync(folder)) throw error
  }
  return folder
}

async function isInstalled(name) {
  const { stdout } = await execute('dpkg-query', ['--status', name]).catch(() => ({ stdout: '' }))
  return /^Status: .* installed$/m.test(stdout)
}

/** Asks for root only if a package is missing. */
export async function installDebianPackages(names) {
  const installed = await Promise.all(names.map(isInstalled))
  const missing = names.filter((_, index) => !installed[index])
  if (missing.length === 0) return
  console.error(`Installing Debian's packages: ${missing.join(' ')}`)
  const [command, ...prefix] = [...(process.getuid() === 0 ? [] : ['sudo']), 'env', 'DEBIAN_FRONTEND=noninteractive']
  const apt = (...args) =>
    execute(command, [
      ...prefix,
      'apt-get',
      '-qq',
      '-o',
      'Acquire::Retries=3',
      '-o',
      'DPkg::Lock::Timeout=300',
      ...args,
    ])
  await apt('update')
  await apt('install', '--yes', '--no-install-recommends', ...missing)
}

/** The folder of one npm package, apart from the project's dependencies. None of its scripts is run. */
export async function npmPackage(name, version) {
  const folder = await cached(`${name}-${version}`, async (cwd) => {
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ dependencies: { [name]: version } }))
    // `--force` takes a package for another platform. On Windows npm is a batch file, which only a shell starts.
    const command = 'npm install --prefix=. --force --ignore-scripts --prefer-offline --no-audit --no-fund'
    await execute(command, [], { cwd, shell: true })
  })
  return join(folder, 'node_modules', name)
}
