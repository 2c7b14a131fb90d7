import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../lambdas/shared/errors.ts';

export interface Loading<T> {
  /** Undefined until the first answer. It stays during a reload. */
  readonly data?: T;
  readonly error?: string;
  readonly reload: () => void;
}

/** Loads when the inputs change, and ignores an answer that has been overtaken. */
export function useLoad<T>(load: () => Promise<T>, inputs: unknown[]): Loading<T> {
  const [round, setRound] = useState(0);
  const [result, setResult] = useState<{ inputs: unknown[]; data?: T; error?: string }>();
  useEffect(() => {
    let isCurrent = true;
    load().then(
      (data) => isCurrent && setResult({ inputs, data }),
      (error: unknown) => isCurrent && setResult({ inputs, error: messageOf(error) }),
    );
    return (): void => void (isCurrent = false);
  }, [...inputs, round]);
  const current = result?.inputs.every((input, position) => input === inputs[position]) ? result : undefined;
  return { data: current?.data, error: current?.error, reload: () => setRound((earlier) => earlier + 1) };
}

export interface Task {
  readonly busy: boolean;
  readonly outcome?: { readonly ok: boolean; readonly text: string };
  /** A string that `work` returns is shown as its result. */
  readonly start: (work: () => unknown) => void;
}

export function useTask(): Task {
  const [state, setState] = useState<Omit<Task, 'start'>>({ busy: false });
  return {
    ...state,
    start(work) {
      if (state.busy) return;
      setState({ busy: true });
      new Promise((resolve) => resolve(work())).then(
        (text) =>
          setState({ busy: false, outcome: typeof text === 'string' ? { ok: true, text } : undefined }),
        (error: unknown) => setState({ busy: false, outcome: { ok: false, text: messageOf(error) } }),
      );
    },
  };
}

/** The value, once it has stopped changing for a moment. */
export function useSettled<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 250);
    return (): void => clearTimeout(timer);
  }, [value]);
  return settled;
}
