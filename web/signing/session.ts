import type { EventTemplate, NostrEvent } from 'nostr-tools/core';
import { useState } from 'preact/hooks';
import { messageOf } from '../../lambdas/shared/errors.ts';
import { type Answer, type Api, createApi } from '../api.ts';

/** What NIP-07 extensions and NIP-46 remote signers have in common. The page never sees a secret key. */
export interface KeySigner {
  getPublicKey(): Promise<string>;
  signEvent(template: EventTemplate): Promise<NostrEvent>;
  close?(): unknown;
}

export interface Session {
  readonly api: Api;
  readonly me: Answer<'GET /api/me'>;
  /** After a change to the signer's names. */
  readonly refresh: () => Promise<void>;
}

interface Sessions {
  readonly session?: Session;
  readonly signIn: (signer: KeySigner) => Promise<void>;
  readonly signOut: () => void;
}

/** A token is good for a minute, so a later signature would be refused anyway. */
const SIGNING_TIME = 60_000;

export function inTime<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Error('Your signer did not answer. Open it, and try again.')),
      SIGNING_TIME,
    );
    void work
      .then(resolve, (error: unknown) => reject(new Error(`Your signer declined: ${messageOf(error)}`)))
      .finally(() => clearTimeout(timer));
  });
}

/** Nothing is stored in the browser: a session ends with its page. */
export function useSession(): Sessions {
  const [state, setState] = useState<{ session: Session; signer: KeySigner }>();
  return {
    session: state?.session,
    async signIn(signer) {
      await inTime(signer.getPublicKey());
      const api = createApi((template) => inTime(signer.signEvent(template)));
      const refresh = async (): Promise<void> =>
        setState({ signer, session: { api, refresh, me: await api('GET /api/me', {}) } });
      await refresh();
    },
    signOut() {
      state?.signer.close?.();
      setState(undefined);
    },
  };
}
