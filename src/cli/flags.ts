// The flags that several commands take. A flag of one command alone stands in that command's file.

export interface Flag {
  readonly type: 'string' | 'boolean'
  readonly short?: string
  /** What the help calls its value. */
  readonly takes?: string
  readonly help: string
}

/** By long name, in the order of the help. */
export type Flags = Readonly<Record<string, Flag>>

export type FlagValues<Taken extends Flags> = {
  readonly [Name in keyof Taken]?: Taken[Name]['type'] extends 'string' ? string : boolean
}

export const COMMON_FLAGS = {
  'key-file': { type: 'string', takes: 'file', help: "An encrypted store's key: 32 bytes, or 64 hex digits" },
  json: { type: 'boolean', help: 'Print results and errors as JSON' },
  help: { type: 'boolean', short: 'h', help: "Show a command's help" },
} as const

export const KEY_FLAGS = {
  collection: { type: 'string', short: 'c', takes: 'name', help: "A collection's keys, in place of the store's own" },
  'key-encoding': { type: 'string', short: 'k', takes: 'name', help: 'How keys are stored (default: auto)' },
} as const

export const ENCODING_FLAGS = {
  ...KEY_FLAGS,
  'value-encoding': { type: 'string', short: 'e', takes: 'name', help: 'How values are stored (default: auto)' },
} as const

export const BOUND_FLAGS = {
  prefix: { type: 'string', takes: 'key', help: 'Only keys that start with this' },
  gt: { type: 'string', takes: 'key', help: 'Only keys after this' },
  gte: { type: 'string', takes: 'key', help: 'Only keys from this on' },
  lt: { type: 'string', takes: 'key', help: 'Only keys before this' },
  lte: { type: 'string', takes: 'key', help: 'Only keys up to this' },
} as const

export const LIMIT_FLAG = { limit: { type: 'string', takes: 'count', help: 'At most this many' } } as const

export const REVERSE_FLAG = { reverse: { type: 'boolean', help: 'From the last key to the first' } } as const

export type SharedFlagValues = FlagValues<
  typeof COMMON_FLAGS & typeof ENCODING_FLAGS & typeof BOUND_FLAGS & typeof LIMIT_FLAG & typeof REVERSE_FLAG
>
