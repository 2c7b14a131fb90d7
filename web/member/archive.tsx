import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { RunReport } from '../../lambdas/aggregator/reports.ts';
import { counted } from '../../lambdas/shared/text/quote.ts';
import { formatSize } from '../../lambdas/shared/text/size.ts';
import type { Api } from '../api.ts';
import { Action, Card, Loaded, Meter, sentence } from '../controls.tsx';
import { formatTime } from '../formats.ts';
import { useLoad } from '../hooks.ts';
import type { Session } from '../signing/session.ts';
import { downloadArchive } from './download.ts';
import { MonthChart } from './month-chart.tsx';

function LastRun({ run }: { run: RunReport }): JSX.Element {
  return (
    <Card title="Last run">
      <p class="muted">
        {formatTime(run.finished)}: {counted(run.new, 'new event')}.{' '}
        {run.reason && `It was cut short: ${run.reason}.`}
      </p>
      <ul class="list">
        {run.relays.map(({ url, events, rejected, complete, reason = '', ...relay }) => (
          <li key={url}>
            <div class="grow">
              <strong>{url}</strong>
              <div class="muted">
                {counted(events, 'event')}, {relay.new.toLocaleString('en')} new,{' '}
                {rejected.toLocaleString('en')} rejected
              </div>
            </div>
            <span class={complete ? 'badge good' : 'bad'}>{complete ? '✓ Complete' : sentence(reason)}</span>
          </li>
        ))}
      </ul>
    </Card>
  );
}

/** One key's archive, for its owner or an admin. */
export function ArchiveDetails({ api, pubkey }: { api: Api; pubkey: string }): JSX.Element {
  const params = { key: pubkey };
  const status = useLoad(() => api('GET /api/archives/{key}', { params }), [pubkey]);
  const { data, reload } = status;
  useEffect(() => {
    const timer = data?.running ? setTimeout(reload, 2000) : undefined;
    return (): void => clearTimeout(timer);
  }, [data]);

  return (
    <Loaded from={status}>
      {({ enabled, running, events, bytes, quota, full, mentions_stopped, months, last_run }) => (
        <>
          <Card title={events > 0 ? `${counted(events, 'event')} kept` : 'Nothing kept yet'}>
            <p role="status" class="muted">
              {running
                ? 'Collecting now…'
                : enabled
                  ? 'The archive is on, and is collected on a schedule.'
                  : 'The archive is off.'}
            </p>
            <Meter label="Quota used" used={bytes} limit={quota} />
            <p class={full ? 'bad' : 'muted'}>
              {formatSize(bytes)} of {formatSize(quota)} used.{' '}
              {full
                ? 'It is full; ask an admin for more room.'
                : mentions_stopped && 'Mentions have used their share; your own events are still collected.'}
            </p>
            <MonthChart months={months} />
            <div class="row">
              {!enabled && (
                <Action look="primary" run={() => api('PUT /api/archives/{key}', { params }).then(reload)}>
                  Turn on
                </Action>
              )}
              {events > 0 && (
                <Action
                  look={enabled ? 'primary' : undefined}
                  run={async () => `Downloaded ${counted(await downloadArchive(api, pubkey), 'event')}`}
                >
                  Download
                </Action>
              )}
              {enabled && (
                <Action run={() => api('POST /api/archives/{key}/runs', { params }).then(reload)}>
                  Collect now
                </Action>
              )}
              {enabled && (
                <Action run={() => api('DELETE /api/archives/{key}', { params }).then(reload)}>
                  Turn off
                </Action>
              )}
              {events > 0 && (
                <Action
                  look="danger"
                  confirm="Erase every event in this archive, for good?"
                  run={() => api('DELETE /api/archives/{key}/events', { params }).then(reload)}
                >
                  Erase
                </Action>
              )}
            </div>
          </Card>
          {last_run && <LastRun run={last_run} />}
        </>
      )}
    </Loaded>
  );
}

export function ArchivePanel({ session }: { session?: Session }): JSX.Element {
  return (
    <>
      <h1>Your archive</h1>
      <p class="lead">
        Relays forget. This keeps what you wrote and what mentions you, where only you and the admins can read
        it.
      </p>
      {session && <ArchiveDetails api={session.api} pubkey={session.me.pubkey} />}
    </>
  );
}
