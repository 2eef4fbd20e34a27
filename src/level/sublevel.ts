// abstract-level gives each database and sublevel a transcoder of its own, which knows only level's encodings.
import { AbstractSublevel } from 'abstract-level'
import { OWN_ENCODINGS, withOwnEncodings } from '../encodings/encodings.js'

interface EncodingOptions {
  readonly keyEncoding?: unknown
  readonly valueEncoding?: unknown
}

/** For a constructor, which looks its encodings up before they can have been taught. */
export function resolveOwnNames<Options extends EncodingOptions>(options: Options | undefined): Options {
  const keyEncoding = withOwnEncodings(options?.keyEncoding)
  return { ...options, keyEncoding, valueEncoding: withOwnEncodings(options?.valueEncoding) } as Options
}

/** A transcoder remembers by name each encoding that it has been shown. */
export function teachOwnEncodings(db: { valueEncoding(encoding: never): unknown }): void {
  for (const encoding of OWN_ENCODINGS) db.valueEncoding(encoding as never)
}

const SublevelBase = AbstractSublevel as unknown as new (
  parent: object,
  name: string | string[],
  options: EncodingOptions,
) => { valueEncoding(encoding: never): unknown }

export class Sublevel extends SublevelBase {
  constructor(parent: object, name: string | string[], options: EncodingOptions) {
    super(parent, name, resolveOwnNames(options))
    teachOwnEncodings(this)
  }

  _sublevel(name: string | string[], options: EncodingOptions): Sublevel {
    return new Sublevel(this, name, options)
  }
}
