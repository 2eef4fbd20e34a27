// abstract-level gives each database and sublevel a transcoder of its own, which knows only level's encodings.
import { AbstractSublevel } from 'abstract-level'
import { SkipstoneError } from '../base/errors.js'
import { OWN_ENCODINGS, withOwnEncodings } from '../encodings/encodings.js'

interface EncodingOptions {
  readonly keyEncoding?: unknown
  readonly valueEncoding?: unknown
}

interface Transcoding {
  keyEncoding(): { readonly commonName: string }
  valueEncoding(encoding?: never): { readonly commonName: string }
}

/** For a constructor, which looks its encodings up before they can have been taught. */
export function resolveOwnNames<Options extends EncodingOptions>(options: Options | undefined): Options {
  const keyEncoding = withOwnEncodings(options?.keyEncoding)
  return { ...options, keyEncoding, valueEncoding: withOwnEncodings(options?.valueEncoding) } as Options
}

/**
 * A transcoder remembers by name each encoding that it has been shown, and calls look their defaults up by name.
 * So a name is left alone if the program has given it to an encoding of its own.
 */
export function teachOwnEncodings(db: Transcoding): void {
  const taken = [db.keyEncoding().commonName, db.valueEncoding().commonName]
  for (const encoding of OWN_ENCODINGS) if (!taken.includes(encoding.name)) db.valueEncoding(encoding as never)
}

const SublevelBase = AbstractSublevel as unknown as new (
  parent: object,
  name: string | string[],
  options: EncodingOptions,
) => Transcoding

export class Sublevel extends SublevelBase {
  constructor(parent: object, name: string | string[], options: EncodingOptions & { encryptionKey?: unknown }) {
    if (options?.encryptionKey !== undefined) {
      throw new SkipstoneError(
        'SKIPSTONE_INVALID_ARGUMENT',
        'A sublevel takes no encryptionKey. Give it to the database',
      )
    }
    super(parent, name, resolveOwnNames(options))
    teachOwnEncodings(this)
  }

  _sublevel(name: string | string[], options: EncodingOptions): Sublevel {
    return new Sublevel(this, name, options)
  }
}
