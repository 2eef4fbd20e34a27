import type { Buffer } from 'node:buffer'
import { describe } from '../base/errors.js'
import type { Invocation } from './command.js'
import { type Decoded, keyDecoder, readableText } from './decode.js'
import { readableField } from './entry-line.js'
import { badData } from './failure.js'
import type { Role } from './records.js'
import type { Output } from './terminal/output.js'

export function readableLine({ flags, output }: Invocation, key: Decoded, value?: Decoded): Iterable<string> {
  if (flags.json) return jsonLine(output, readableField('key', key), value && readableField('value', value))
  return [`${output.safe(readableText(key))}${value ? `\t${output.safe(readableText(value))}` : ''}\n`]
}

export function* jsonLine(output: Output, ...fields: (Iterable<string> | undefined)[]): Generator<string> {
  for (const [at, field] of fields.filter((each) => each !== undefined).entries()) {
    yield at === 0 ? '{' : ','
    for (const piece of field) yield output.safe(piece)
  }
  yield '}\n'
}

export function refuse({ keyEncoding, valueEncoding }: Invocation, role: Role, key: Buffer): never {
  const name = describe(readableText(keyDecoder('auto')(key) as Decoded))
  const problem = role === 'key' ? `key ${name} is not ${keyEncoding}` : `value of ${name} is not ${valueEncoding}`
  throw badData(`The ${problem}. Without --${role}-encoding, any bytes can be shown`)
}
