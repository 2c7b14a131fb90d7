// NIP-46 brings the curve and a relay client with it, so this is loaded only when somebody uses it.
import { BunkerSigner, parseBunkerInput } from 'nostr-tools/nip46';
import { generateSecretKey } from 'nostr-tools/pure';
import { inTime, type KeySigner } from './session.ts';

/** `onApprovalPage` gets the page on which a signer wants the connection approved. */
export async function connectRemoteSigner(
  link: string,
  onApprovalPage: (url: string) => void,
): Promise<KeySigner> {
  const pointer = await parseBunkerInput(link);
  if (!pointer?.relays.length)
    throw new Error('That bunker link is incomplete; copy it again from your signer.');
  const signer = BunkerSigner.fromBunker(generateSecretKey(), pointer, { onauth: onApprovalPage });
  await inTime(signer.connect()).catch(async (error: unknown) => {
    await signer.close();
    throw error;
  });
  return signer;
}
