// Real records, from three public packages:
//
//   vega-datasets (BSD-3-Clause)        films, and earthquakes from the U.S. Geological Survey
//   emojibase-data (MIT)                emoji with their names and tags, in many scripts
//   @mdn/browser-compat-data (CC0)      which browsers have which feature: nested objects of many shapes
import { readFileSync } from 'node:fs'
import { shuffled } from './data.js'

const read = (path) => JSON.parse(readFileSync(new URL(`../node_modules/${path}`, import.meta.url), 'utf8'))
const LANGUAGES = ['en', 'de', 'ru', 'hi', 'ja', 'zh']

function* compatibility(node, path) {
  for (const [name, child] of Object.entries(node)) {
    if (name === '__compat') yield [path, child]
    else yield* compatibility(child, `${path}.${name}`)
  }
}

/** Each gives `[id, record]` pairs, of about 3 MB as JSON. */
export const SETS = {
  vega: () => [
    ...read('vega-datasets/data/movies.json').map((film, at) => [`film/${at}`, film]),
    ...read('vega-datasets/data/earthquakes.json').features.map((quake) => [`quake/${quake.id}`, quake]),
  ],
  emoji: () =>
    LANGUAGES.flatMap((language) =>
      read(`emojibase-data/${language}/data.json`).map((emoji) => [`${language}/${emoji.hexcode}`, emoji]),
    ),
  mdn: () => [...compatibility(read('@mdn/browser-compat-data/data.json').css, 'css')],
}

export class Records {
  #originals

  /** The sets are repeated under numbered prefixes, so a block never holds a record twice. */
  constructor(setNames, jsonBytes) {
    // Parsed one by one, they are as an app's own objects would be, and keep nothing else of their files alive.
    const texts = setNames.flatMap((name) =>
      SETS[name]().map(([id, record]) => [`${name}/${id}`, JSON.stringify(record)]),
    )
    this.#originals = texts.map(([id, text]) => ({ id, text, record: JSON.parse(text) }))
    const onceBytes = texts.reduce((sum, [, text]) => sum + Buffer.byteLength(text), 0)
    this.count = Math.round((texts.length * jsonBytes) / onceBytes)
  }

  key(index) {
    const { length } = this.#originals
    const key = `${String(Math.floor(index / length)).padStart(3, '0')}/${this.#originals[index % length].id}`
    return Buffer.from(key).toString()
  }

  value(index) {
    return this.#originals[index % this.#originals.length].record
  }

  isValue(index, found) {
    return JSON.stringify(found) === this.#originals[index % this.#originals.length].text
  }

  entries(indexes) {
    return {
      keys: Array.from(indexes, (index) => this.key(index)),
      values: Array.from(indexes, (index) => this.value(index)),
    }
  }

  loadOrder() {
    return shuffled(this.count, 2)
  }
}
