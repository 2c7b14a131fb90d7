import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { DAY, unixSeconds } from '../../lambdas/shared/time.ts';
import type { Api } from '../api.ts';
import { Action, Card, copy, Copyable, Field, Form } from '../controls.tsx';
import { formatTime } from '../formats.ts';
import { PagedList, usePaging } from './paged-list.tsx';

const linkFor = (code: string): string => `${location.origin}/#invite=${code}`;

export function AdminInvites({ api }: { api: Api }): JSX.Element {
  const [uses, setUses] = useState('1');
  const [days, setDays] = useState('');
  const [created, setCreated] = useState<string>();
  const paging = usePaging((cursor) =>
    api('GET /api/invites', { query: { cursor, limit: 25 } }).then(({ invites, next }) => ({
      items: invites,
      next,
    })),
  );

  async function create(): Promise<void> {
    if (![uses, days.trim() || '1'].every((text) => /^\s*[1-9]\d{0,4}\s*$/.test(text)))
      throw new Error('Uses and days must be whole numbers from 1 to 99999');
    const expires_at = days.trim() ? unixSeconds(Date.now() + Number(days) * DAY) : undefined;
    setCreated((await api('POST /api/invites', { body: { uses: Number(uses), expires_at } })).code);
    paging.reload();
  }

  return (
    <Card title="Invites">
      <Form submit="Create invite" run={create}>
        <Field label="Uses" value={uses} onChange={setUses} />
        <Field label="Days until it expires" placeholder="never" optional value={days} onChange={setDays} />
      </Form>
      {created && <Copyable what="the new invite link" text={linkFor(created)} />}
      <PagedList paging={paging} empty="There are no invites.">
        {({ code, used, expires_at, ...invite }) => (
          <li key={code}>
            <div class="grow">
              <code>{code}</code>
              <div class="muted">
                {used} of {invite.uses} used{expires_at && `, until ${formatTime(expires_at)}`}
              </div>
            </div>
            <Action run={() => copy(linkFor(code))}>Copy link</Action>
            <Action
              look="danger"
              label={`Revoke invite ${code}`}
              run={() => api('DELETE /api/invites/{code}', { params: { code } }).then(paging.reload)}
            >
              Revoke
            </Action>
          </li>
        )}
      </PagedList>
    </Card>
  );
}
