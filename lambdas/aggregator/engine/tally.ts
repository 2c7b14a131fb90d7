import type { Fate } from './intake.ts';

const REMEMBERED = 5000;

/** Counts what one relay sent. Pages overlap, so it remembers the last few thousand to count each once. */
export class Tally {
  events = 0;
  added = 0;
  rejected = 0;
  private recent = new Set<string>();
  private earlier = new Set<string>();

  constructor(private readonly onNewEvent: () => void) {}

  /** `repeated` is for an event that the relay's other stream has counted. */
  count(id: string, fate: Fate, repeated = false): void {
    if (fate === 'new') {
      this.added++;
      this.onNewEvent();
    }
    if (fate === 'outside' || (repeated && fate === 'known')) return;
    if (fate === 'forged') this.rejected += Number(this.isFirstSight(`forged ${id}`));
    else this.events += Number(this.isFirstSight(id));
  }

  private isFirstSight(key: string): boolean {
    if (this.recent.has(key) || this.earlier.has(key)) return false;
    if (this.recent.size >= REMEMBERED) [this.earlier, this.recent] = [this.recent, new Set()];
    this.recent.add(key);
    return true;
  }
}
