import type { ComponentType, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Admin } from './admin/admin.tsx';
import { publicApi } from './api.ts';
import { Loaded } from './controls.tsx';
import { shortKey } from './formats.ts';
import { useLoad } from './hooks.ts';
import { LookUp } from './lookup/look-up.tsx';
import { ArchivePanel } from './member/archive.tsx';
import { Names } from './member/names.tsx';
import { type KeySigner, useSession } from './signing/session.ts';
import { SignIn } from './signing/sign-in.tsx';

interface AppProps {
  /** Shown above the page, with a way to sign in. */
  readonly Banner?: ComponentType<{ signIn: (signer: KeySigner) => Promise<void> }>;
  /** Names to offer before anything is looked up. */
  readonly suggestions?: string[];
}

const VIEWS = { lookup: 'Look up', name: 'Your name', archive: 'Archive', admin: 'Admin' };
type View = keyof typeof VIEWS;

/** In the fragment, so that the code reaches no server's log. */
const inviteInLink = (): string => new URLSearchParams(location.hash.slice(1)).get('invite') ?? '';

export function App({ Banner, suggestions = [] }: AppProps): JSX.Element {
  const [invite, setInvite] = useState(inviteInLink);
  const [chosen, setView] = useState<View>(invite ? 'name' : 'lookup');
  const { session, signIn, signOut } = useSession();
  const info = useLoad(() => publicApi('GET /api/info', {}), []);
  const domain = info.data?.domain ?? location.host;
  const views = (Object.keys(VIEWS) as View[]).filter((view) => view !== 'admin' || session?.me.admin);
  const view = views.includes(chosen) ? chosen : 'lookup';

  useEffect(() => void (document.title = `${domain} · Roost`), [domain]);
  useEffect(() => {
    const onInviteLink = (): void => {
      if (!inviteInLink()) return;
      setInvite(inviteInLink());
      setView('name');
    };
    addEventListener('hashchange', onInviteLink);
    return (): void => removeEventListener('hashchange', onInviteLink);
  }, []);

  return (
    <>
      {Banner && (
        <Banner signIn={(signer) => signIn(signer).then(() => setView(view === 'lookup' ? 'name' : view))} />
      )}
      <header>
        <a class="brand" href="/">
          <img
            src={document.querySelector<HTMLLinkElement>('link[rel=icon]')?.href}
            alt=""
            width="32"
            height="32"
          />
          {domain}
        </a>
        {session ? (
          <div class="row">
            <img
              class="avatar"
              src={`/profile-pic/${session.me.pubkey}?s=64&d=identicon`}
              alt=""
              width="32"
              height="32"
            />
            <span class="who">{session.me.names[0]?.name ?? shortKey(session.me.pubkey)}</span>
            <button onClick={signOut}>Sign out</button>
          </div>
        ) : (
          <button onClick={() => setView('name')}>Sign in</button>
        )}
      </header>
      <nav aria-label="Sections">
        {views.map((one) => (
          <button key={one} aria-current={one === view ? 'page' : undefined} onClick={() => setView(one)}>
            {VIEWS[one]}
          </button>
        ))}
      </nav>
      <main key={session?.me.pubkey}>
        {view === 'lookup' && (
          <LookUp domain={domain} suggestions={suggestions} onClaim={() => setView('name')} />
        )}
        {view === 'name' && (
          <Loaded from={info}>
            {({ registration }) => <Names {...{ domain, registration, invite, session }} />}
          </Loaded>
        )}
        {view === 'archive' && <ArchivePanel session={session} />}
        {view === 'admin' && session && <Admin api={session.api} />}
        {view !== 'lookup' && !session && <SignIn signIn={signIn} />}
      </main>
      <footer>
        Served by Roost · <a href="/api/openapi.json">API</a>
      </footer>
    </>
  );
}
