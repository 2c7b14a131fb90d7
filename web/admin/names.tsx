import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { parseKey } from '../../lambdas/shared/nostr/keys.ts';
import { parseName } from '../../lambdas/shared/nostr/names.ts';
import type { Api } from '../api.ts';
import { Action, Card, Field, Form } from '../controls.tsx';
import { shortKey } from '../formats.ts';
import { PagedList, usePaging } from './paged-list.tsx';

export function AdminNames({ api }: { api: Api }): JSX.Element {
  const [typed, setTyped] = useState('');
  const [key, setKey] = useState('');
  const paging = usePaging((cursor) =>
    api('GET /api/names', { query: { cursor, limit: 25 } }).then(({ names, next }) => ({
      items: names,
      next,
    })),
  );

  async function assign(): Promise<string | undefined> {
    const row = { name: parseName(typed.trim()), pubkey: parseKey(key) };
    const [result] = (await api('POST /api/names', { body: { names: [row] } })).results;
    if (result?.outcome === 'conflict') {
      if (!confirm(`"${row.name}" ${result.message}. Assign it all the same?`)) return undefined;
      await api('PUT /api/names/{name}', { params: { name: row.name }, body: { pubkey: row.pubkey } });
    }
    paging.reload();
    return `Assigned "${row.name}"`;
  }

  return (
    <Card title="Names">
      <Form submit="Assign" run={assign}>
        <Field label="Name" value={typed} onChange={setTyped} />
        <Field label="Key" placeholder="npub1…" value={key} onChange={setKey} />
      </Form>
      <PagedList paging={paging} empty="Nobody has a name yet.">
        {({ name, pubkey, pinned }) => (
          <li key={name}>
            <img
              class="avatar"
              src={`/profile-pic/${pubkey}?s=64&d=identicon`}
              alt=""
              width="32"
              height="32"
              loading="lazy"
            />
            <div class="grow">
              <strong>{name}</strong>
              <div class="muted">{shortKey(pubkey)}</div>
            </div>
            {pinned ? (
              <span class="muted">In the config</span>
            ) : (
              <Action
                look="danger"
                label={`Revoke ${name}`}
                confirm={`Revoke "${name}"?`}
                run={() => api('DELETE /api/names/{name}', { params: { name } }).then(paging.reload)}
              >
                Revoke
              </Action>
            )}
          </li>
        )}
      </PagedList>
    </Card>
  );
}
