// Runs programs as a user would: in a process of their own, with none of the test runner's environment.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** `npm test` exports its own project's settings as `npm_*`, and NODE_PATH could find a package that a bundle lacks. */
const isOurs = (name) => /^(npm_(package|lifecycle|config_local_prefix)|NODE_(ENV|PATH|OPTIONS)$|VITEST)/.test(name)
export const USER_ENVIRONMENT = Object.fromEntries(Object.entries(process.env).filter(([name]) => !isOurs(name)))

/** Resolves to `{ code, stdout, stderr }`, however the program ends. */
export function attempt(command, args, cwd, options = {}) {
  return new Promise((resolve) => {
    const settings = { cwd, env: USER_ENVIRONMENT, maxBuffer: 2 ** 26, timeout: 600_000, ...options }
    execFile(command, args, settings, (error, stdout, stderr) =>
      resolve({ code: error === null ? 0 : (error.code ?? error.signal), stdout, stderr }),
    ).stdin.end()
  })
}

/** Resolves to the standard output of a program that succeeds. */
export async function run(command, args, cwd, options) {
  const { code, stdout, stderr } = await attempt(command, args, cwd, options)
  if (code !== 0) throw new Error(`${[command, ...args].join(' ')} ended with ${code}\n${stdout}\n${stderr}`)
  return stdout
}

export const node = (args, cwd, options) => run(process.execPath, args, cwd, options)

/** `npm ci` has filled the cache, so installs need no network. */
export function npm(args, cwd) {
  const env = { ...USER_ENVIRONMENT, npm_config_prefer_offline: 'true', npm_config_audit: 'false' }
  if (process.platform !== 'win32') return run('npm', args, cwd, { env })
  // There npm is a batch file, which only a shell starts, and a path may have spaces.
  return run(`npm ${args.map((word) => `"${word}"`).join(' ')}`, [], cwd, { env, shell: true })
}
