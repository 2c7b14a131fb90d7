import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { looksSecret } from '../../lambdas/shared/nostr/keys.ts';
import { Action, Card, Field, Form } from '../controls.tsx';
import { webLink } from '../formats.ts';
import type { KeySigner } from './session.ts';

export function SignIn({ signIn }: { signIn: (signer: KeySigner) => Promise<void> }): JSX.Element {
  const [link, setLink] = useState('');
  const [approvalPage, setApprovalPage] = useState<string>();

  function withExtension(): Promise<void> {
    const { nostr } = window as { nostr?: KeySigner };
    if (!nostr) throw new Error('This browser has no Nostr extension. Install one, or use a remote signer.');
    return signIn(nostr);
  }

  async function withRemoteSigner(): Promise<void> {
    if (looksSecret(link)) {
      setLink('');
      throw new Error(
        'That is your secret key. Never paste it into a web page; it has not been sent anywhere.',
      );
    }
    if (!link.trim().startsWith('bunker://'))
      throw new Error('Paste the link that starts with bunker:// from your signer.');
    const { connectRemoteSigner } = await import('./remote-signer.ts');
    await signIn(await connectRemoteSigner(link.trim(), (url) => setApprovalPage(webLink(url))));
  }

  return (
    <Card title="Sign in">
      <p class="muted">Your signer keeps your key and approves each request. This page never asks for it.</p>
      <div class="row">
        <Action look="primary" run={withExtension}>
          Use a browser extension
        </Action>
      </div>
      <Form submit="Connect" run={withRemoteSigner}>
        <Field
          label="Or, on a phone, a remote signer's link"
          placeholder="bunker://…"
          value={link}
          onChange={setLink}
        />
      </Form>
      {approvalPage && (
        <p role="status">
          <a href={approvalPage} target="_blank" rel="noopener noreferrer">
            Approve the connection in your signer
          </a>
        </p>
      )}
    </Card>
  );
}
