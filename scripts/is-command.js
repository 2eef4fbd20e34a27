import { existsSync, realpathSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** Whether Node was started with this module. Its URL has links resolved, and on Windows the command line may not. */
export function isCommand(moduleUrl) {
  const script = process.argv[1] ?? ''
  return existsSync(script) && realpathSync(script) === fileURLToPath(moduleUrl)
}
