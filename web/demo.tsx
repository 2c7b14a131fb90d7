// The entry point of the demo's page. Nothing here is in the page that is deployed.
import { type JSX, render } from 'preact';
import { App } from './app.tsx';
import { Action } from './controls.tsx';
import type { KeySigner } from './signing/session.ts';

interface Samples {
  readonly identities: { role: string; name: string; secret: string }[];
  readonly names: string[];
}

async function sampleSigner(secret: string): Promise<KeySigner> {
  const [{ finalizeEvent, getPublicKey }, { parseSecretKey }] = await Promise.all([
    import('nostr-tools/pure'),
    import('../lambdas/shared/nostr/keys.ts'),
  ]);
  const key = parseSecretKey(secret);
  return {
    getPublicKey: () => Promise.resolve(getPublicKey(key)),
    signEvent: (template) => Promise.resolve(finalizeEvent(template, key)),
  };
}

const samples = (await (await fetch('/demo.json')).json()) as Samples;

function DemoBanner({ signIn }: { signIn: (signer: KeySigner) => Promise<void> }): JSX.Element {
  return (
    <aside class="banner" aria-label="Demo">
      <span>
        <strong>Demo.</strong> Sign in with a sample identity:
      </span>
      {samples.identities.map(({ role, secret }) => (
        <Action key={role} run={async () => signIn(await sampleSigner(secret))}>
          Sample {role}
        </Action>
      ))}
    </aside>
  );
}

render(<App Banner={DemoBanner} suggestions={samples.names} />, document.getElementById('app')!);
