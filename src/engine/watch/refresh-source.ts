import type { ChangeFeed, FeedSource } from './change-feed.js'
import { KeepAlive } from './keep-alive.js'

/** For a read-only store, which learns that something has changed and not what. */
export class RefreshSource implements FeedSource {
  readonly keepAlive = new KeepAlive(() => {})
  readonly #feeds = new Set<ChangeFeed>()

  subscribe(feed: ChangeFeed): void {
    this.#feeds.add(feed)
  }

  unsubscribe(feed: ChangeFeed): void {
    this.#feeds.delete(feed)
  }

  resetAll(): void {
    for (const feed of this.#feeds) feed.lose()
    this.#feeds.clear()
  }
}
