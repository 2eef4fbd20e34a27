// Reads a structure's settings out of `IndexOptions.tuning`.
import { describe, invalidArgument } from '../base/errors.js'
import type { IndexOptions } from './ordered-index.js'

type Tuning = IndexOptions['tuning']

export function integerSetting(tuning: Tuning, name: string, fallback: number, least: number, most: number): number {
  const value = tuning?.[name] ?? fallback
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value
  throw invalidArgument(`tuning.${name}`, `an integer from ${least} to ${most}`, value)
}

/** The first choice is the default. */
export function choiceSetting<Choice extends string | boolean>(
  tuning: Tuning,
  name: string,
  choices: readonly Choice[],
): Choice {
  const value = (tuning?.[name] ?? choices[0]) as Choice
  if (choices.includes(value)) return value
  throw invalidArgument(`tuning.${name}`, choices.map(describe).join(' or '), value)
}

export function booleanSetting(tuning: Tuning, name: string, fallback: boolean): boolean {
  return choiceSetting(tuning, name, [fallback, !fallback])
}
