import { describeMutants, describeStructure } from '../contract.js'

/** Nearly every write splits or merges, on several levels. */
const TALL = { nodeCapacity: 3, promotionOdds: 2, levels: 6 }
/** Most nodes come from overflow, so searches move right and nothing above points at them. */
const FLAT = { nodeCapacity: 3, promotionOdds: 8 }

describeStructure('b-skiplist', [TALL, FLAT])

describeMutants('b-skiplist', [
  {
    without: "a reader's validation of its leaf",
    file: 'b-skiplist/finger.js',
    find: 'validatingLoad(this.#words, this.node + VERSION) === this.version',
    replace: 'true',
    tuning: { nodeCapacity: 8 },
    removable: false,
  },
  {
    without: "a range's validation of its leaves",
    file: 'b-skiplist/ranges.js',
    find: 'validatingLoad(words, leaf + VERSION) === version',
    replace: 'true',
    tuning: FLAT,
  },
])
