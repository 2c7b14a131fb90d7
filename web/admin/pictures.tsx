import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { parseKey } from '../../lambdas/shared/nostr/keys.ts';
import { counted } from '../../lambdas/shared/text/quote.ts';
import { formatSize } from '../../lambdas/shared/text/size.ts';
import type { Api } from '../api.ts';
import { Action, Card, Field, Loaded, Meter } from '../controls.tsx';
import { shortKey } from '../formats.ts';
import { useLoad } from '../hooks.ts';

export function AdminPictures({ api }: { api: Api }): JSX.Element {
  const [typed, setTyped] = useState('');
  const stats = useLoad(() => api('GET /api/pictures', {}), []);
  const report = (change: Promise<{ message: string }>): Promise<string> =>
    change.then(({ message }) => message).finally(stats.reload);
  const typedKey = (): { params: { key: string } } => {
    if (!typed.trim()) throw new Error('Give a key first');
    return { params: { key: parseKey(typed) } };
  };

  async function sweep(): Promise<{ message: string }> {
    const { evicted, expired } = await api('POST /api/pictures/sweep', {});
    return { message: `Removed ${counted(evicted + expired, 'picture')}` };
  }

  return (
    <Card title="Picture cache">
      <Loaded from={stats}>
        {({ pictures, bytes, max_bytes, downloads_today, max_downloads_per_day, blocked }) => (
          <>
            {max_bytes > 0 && <Meter label="Cache used" used={bytes} limit={max_bytes} />}
            <p class="muted">
              {counted(pictures, 'picture')}, {formatSize(bytes)}
              {max_bytes > 0 && ` of ${formatSize(max_bytes)}`}. Today {downloads_today.toLocaleString('en')}{' '}
              of {counted(max_downloads_per_day, 'download')} for strangers.
            </p>
            <ul class="list" aria-label="Blocked keys">
              {blocked.map((key) => (
                <li key={key}>
                  <span class="grow">{shortKey(key)} is blocked</span>
                  <Action run={() => report(api('DELETE /api/pictures/blocked/{key}', { params: { key } }))}>
                    Unblock
                  </Action>
                </li>
              ))}
            </ul>
          </>
        )}
      </Loaded>
      <div class="form">
        <Field label="A picture's key" placeholder="npub1…" value={typed} onChange={setTyped} />
        <Action run={() => report(api('POST /purge-profile-pic/{key}', typedKey()))}>Purge</Action>
        <Action look="danger" run={() => report(api('PUT /api/pictures/blocked/{key}', typedKey()))}>
          Block
        </Action>
      </div>
      <div class="row">
        <Action run={() => report(sweep())}>Sweep now</Action>
        <Action
          look="danger"
          confirm="Forget every cached picture?"
          run={() => report(api('POST /purge-cache/all', {}))}
        >
          Purge everything
        </Action>
      </div>
    </Card>
  );
}
