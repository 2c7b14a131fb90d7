import { setMaxListeners } from 'node:events';
import { SECOND } from '../../shared/time.ts';

export interface WatchdogOptions {
  readonly parent: AbortSignal;
  readonly maxRuntimeMs: number;
  readonly stuckMs: number;
  /** True while the wait is our own doing. */
  readonly isExcused: () => boolean;
}

export type StopCause = 'interrupted' | 'out-of-time' | 'stuck' | 'failed';

/** Aborts when its parent does, when the time is up, or after too long without progress. */
export class Watchdog {
  cause?: StopCause;
  reason?: string;
  private readonly controller = new AbortController();
  private readonly stuckTimer: NodeJS.Timeout;
  private readonly runtimeTimer: NodeJS.Timeout;
  private readonly onParentAbort = (): void => this.stop('interrupted', 'interrupted');

  constructor(private readonly options: WatchdogOptions) {
    const { parent, maxRuntimeMs, stuckMs, isExcused } = options;
    const seconds = (milliseconds: number): number => Math.round((milliseconds / SECOND) * 10) / 10;
    setMaxListeners(0, this.controller.signal);
    this.runtimeTimer = setTimeout(
      () => this.stop('out-of-time', `out of time after ${seconds(maxRuntimeMs)} s`),
      Math.max(0, maxRuntimeMs),
    );
    this.stuckTimer = setTimeout(
      () => (isExcused() ? this.progressed() : this.stop('stuck', `no progress for ${seconds(stuckMs)} s`)),
      stuckMs,
    );
    if (parent.aborted) this.onParentAbort();
    else parent.addEventListener('abort', this.onParentAbort);
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  progressed(): void {
    if (!this.signal.aborted) this.stuckTimer.refresh();
  }

  stop(cause: StopCause, reason: string): void {
    if (this.signal.aborted) return;
    Object.assign(this, { cause, reason });
    this.release();
  }

  /** Ends the watch, and closes whatever still listens to the signal. */
  release(): void {
    clearTimeout(this.runtimeTimer);
    clearTimeout(this.stuckTimer);
    this.options.parent.removeEventListener('abort', this.onParentAbort);
    this.controller.abort();
  }
}
