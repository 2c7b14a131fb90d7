import { sha256Hex } from '../../shared/hash.ts';
import { sum } from '../../shared/lists.ts';
import { isObject, tryJson } from '../../shared/text/json.ts';
import { BITS_PER_ID, BloomFilter, idHashing } from '../bloom.ts';
import { filterKey, FORMAT_VERSION, type Segment } from './manifest.ts';
import type { Segments } from './segments.ts';

const SMALLEST_CAPACITY = 20_000;
const LARGEST_BITS = 2 ** 31;

/**
 * An archive's bloom filter: a fast "no", never the last word. It is saved with the list of segments
 * that it covers, so a stale one is brought up to date, and a lost, corrupt or overfull one is rebuilt.
 */
export class SavedFilter {
  private bloom?: BloomFilter;
  private covered = new Set<string>();
  private changed = false;

  /** `fixedBits` keeps the filter at one size, however full it gets. */
  constructor(
    private readonly segments: Segments,
    private readonly fixedBits?: number,
  ) {}

  mayHold(id: string): boolean {
    return this.bloom?.mayHold(id) ?? true;
  }

  async load(): Promise<void> {
    const saved = (await this.segments.store.get(filterKey(this.segments.pubkey))) ?? Buffer.alloc(0);
    const headerEnd = saved.indexOf('\n');
    const header = tryJson(saved.toString('utf8', 0, headerEnd));
    const bytes = saved.subarray(headerEnd + 1);
    if (
      !isObject(header) ||
      header.version !== FORMAT_VERSION ||
      header.sha256 !== sha256Hex(bytes) ||
      !Array.isArray(header.segments)
    )
      return;
    this.bloom = BloomFilter.from(bytes, idHashing);
    this.covered = new Set(header.segments as string[]);
  }

  /** Makes the filter cover exactly these segments, or more. */
  async cover(segments: Segment[]): Promise<void> {
    const events = sum(segments.map((segment) => segment.events));
    const size =
      this.fixedBits ??
      Math.min(LARGEST_BITS, Math.ceil(Math.max(SMALLEST_CAPACITY, 4 * events) * BITS_PER_ID));
    if (!this.bloom || (this.bloom.size < events * BITS_PER_ID && this.bloom.size < size)) {
      this.bloom = BloomFilter.create(size, idHashing);
      this.covered.clear();
    }
    for (const segment of segments.filter(({ id }) => !this.covered.has(id))) {
      const index = await this.segments.index(segment);
      for (let position = 0; position < index.size; position++)
        this.bloom.add(index.idAt(position).toString('hex'));
      this.changed = true;
    }
    this.covered = new Set(segments.map(({ id }) => id));
  }

  async save(): Promise<void> {
    if (!this.bloom || !this.changed) return;
    const header = {
      version: FORMAT_VERSION,
      segments: [...this.covered],
      sha256: sha256Hex(this.bloom.bytes),
    };
    await this.segments.store.put(
      filterKey(this.segments.pubkey),
      Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), this.bloom.bytes]),
    );
    this.changed = false;
  }
}
