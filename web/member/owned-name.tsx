import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { parseKey } from '../../lambdas/shared/nostr/keys.ts';
import { type Answer, publicApi, unlessMissing } from '../api.ts';
import { Action, Card, Copyable, Field, Form } from '../controls.tsx';
import { useLoad } from '../hooks.ts';
import type { Session } from '../signing/session.ts';

interface OwnedNameProps {
  readonly owned: Answer<'PUT /api/names/{name}'>;
  readonly domain: string;
  readonly session: Session;
}

function Settings({
  owned: { name, relays: saved },
  session: { api, refresh },
}: OwnedNameProps): JSX.Element {
  const [relays, setRelays] = useState(saved.join('\n'));
  const [recipient, setRecipient] = useState('');
  const params = { name };

  async function saveRelays(): Promise<string> {
    await api('PUT /api/names/{name}', { params, body: { relays: relays.split(/[\s,]+/).filter(Boolean) } });
    await refresh();
    return 'Saved';
  }

  return (
    <>
      <Form submit="Save relays" run={saveRelays}>
        <Field
          label="Relays where people can find you, one on each line"
          placeholder="wss://…"
          lines={3}
          optional
          value={relays}
          onChange={setRelays}
        />
      </Form>
      <details>
        <summary>Transfer or release</summary>
        <Form
          submit="Transfer"
          look="danger"
          confirm={`Give "${name}" to that key? Only its new owner can give it back.`}
          run={() =>
            api('PUT /api/names/{name}', { params, body: { pubkey: parseKey(recipient) } }).then(refresh)
          }
        >
          <Field label="The new key" placeholder="npub1…" value={recipient} onChange={setRecipient} />
        </Form>
        <p class="muted">A released name is held for you for 30 days. After that, anyone may take it.</p>
        <div class="row">
          <Action
            look="danger"
            confirm={`Release "${name}"?`}
            run={() => api('DELETE /api/names/{name}', { params }).then(refresh)}
          >
            Release this name
          </Action>
        </div>
      </details>
    </>
  );
}

export function OwnedName(props: OwnedNameProps): JSX.Element {
  const { owned, domain } = props;
  const address = `${owned.name}@${domain}`;
  const { data: profile } = useLoad(
    () => unlessMissing(publicApi('GET /profiles/{key}', { params: { key: owned.pubkey } })),
    [owned.pubkey],
  );
  const isInProfile = typeof profile?.nip05 === 'string' && profile.nip05.toLowerCase() === address;
  return (
    <Card title={`${owned.name} is yours`}>
      {isInProfile ? (
        <p class="badge good">✓ Your profile has this address</p>
      ) : (
        <p>
          One step is left. In your Nostr app, edit your profile, and paste this into the field called{' '}
          <strong>Nostr address</strong> or <strong>NIP-05</strong>:
        </p>
      )}
      <Copyable what="your address" text={address} />
      {owned.pinned ? (
        <p class="muted">This name is set in the operator's config, and changes only there.</p>
      ) : (
        <Settings {...props} />
      )}
    </Card>
  );
}
