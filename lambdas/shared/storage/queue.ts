/** SQS, or the in-process queue. Either may deliver a message twice, so handling must be repeatable. */
export interface Queue<Message> {
  send(messages: Message[]): Promise<void>;
}

/** What a queued or scheduled job knows of its time. */
export interface JobContext {
  /** Milliseconds since the epoch at which the job must have wound up. */
  readonly deadline: number;
  /** Aborts when the process is asked to stop. */
  readonly signal: AbortSignal;
}

export type Consumer<Message> = (message: Message, context: JobContext) => Promise<void>;
