import { readMetadata } from '../profiles/contents.ts';
import { messageOf } from '../shared/errors.ts';
import { BlockedAddress } from '../shared/net/address-guard.ts';
import type { Dialer } from '../shared/net/dialer.ts';
import { oneLine } from '../shared/text/quote.ts';
import { MB } from '../shared/text/size.ts';
import { SECOND } from '../shared/time.ts';
import { Unusable } from './sniffing.ts';

const MAX_DOWNLOAD_BYTES = 20 * MB;
const MAX_REDIRECTS = 5;
const DOWNLOAD_DEADLINE = 8 * SECOND;
const MAX_URL_LENGTH = 8192;

/** The address of a profile's picture. Throws if the profile names none that can be fetched. */
export function pictureAddress(profile: Buffer): string {
  const metadata = readMetadata(profile);
  if (!metadata) throw new Unusable('bad_profile', 'The profile is not a JSON object, or is over 2 MB.');
  const address = typeof metadata.picture === 'string' ? metadata.picture.trim() : '';
  if (!address) throw new Unusable('no_picture', 'The profile has no picture.');
  if (/^data:/i.test(address)) return address;
  if (address.length > MAX_URL_LENGTH || !URL.canParse(address))
    throw new Unusable('bad_picture_url', "The profile's picture is not a web address.");
  const { protocol, href } = new URL(address);
  if (!/^https?:$/.test(protocol)) {
    throw new Unusable(
      'bad_picture_url',
      `The profile's picture is at a ${oneLine(protocol, 20)} address; only http, https and data are fetched.`,
    );
  }
  return href;
}

function decodeDataUri(uri: string): Buffer {
  const comma = uri.indexOf(',');
  const escaped = Buffer.from(uri.slice(comma + 1)).toString('latin1');
  const data = escaped.replace(/%([0-9a-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return Buffer.from(data, /;\s*base64\s*$/i.test(uri.slice(0, Math.min(comma, 256))) ? 'base64' : 'latin1');
}

export async function downloadPicture(dialer: Dialer, address: string): Promise<Buffer> {
  if (/^data:/i.test(address)) return decodeDataUri(address);
  const { status, body } = await dialer
    .request(address, {
      namedBy: 'outside',
      maxBytes: MAX_DOWNLOAD_BYTES,
      timeoutMs: DOWNLOAD_DEADLINE,
      redirects: MAX_REDIRECTS,
      headers: { accept: 'image/webp,image/png,image/jpeg,image/*;q=0.8,*/*;q=0.5' },
    })
    .catch((error: unknown) => {
      const code = error instanceof BlockedAddress ? 'blocked_address' : 'download_failed';
      throw new Unusable(code, `The picture could not be fetched: ${oneLine(messageOf(error))}.`);
    });
  if (status !== 200) throw new Unusable('download_failed', `The picture's host answered ${status}.`);
  return body;
}
