export interface StoredObject {
  readonly key: string;
  readonly bytes: number;
  /** Milliseconds. */
  readonly modified: number;
}

/** S3, or a folder. Keys are `/`-separated words of letters, digits, `.`, `-` and `_`. */
export interface ObjectStore {
  get(key: string): Promise<Buffer | undefined>;
  /** All or nothing: a crash never leaves part of an object. */
  put(key: string, body: Uint8Array): Promise<void>;
  /** A key that is not there is no error. */
  delete(keys: string[]): Promise<void>;
  /** In key order. The prefix is empty or ends in `/`. */
  list(prefix: string, after?: string): AsyncGenerator<StoredObject, void>;
}

/** A store that can hand out links, so that large downloads bypass the API. */
export interface LinkingStore extends ObjectStore {
  /** Absolute, or relative to Roost's own address. */
  link(key: string, seconds: number): Promise<string>;
}
