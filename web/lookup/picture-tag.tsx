import { npubEncode } from 'nostr-tools/nip19';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { SIZE_LADDER } from '../../lambdas/pictures/options.ts';
import { Card, Copyable } from '../controls.tsx';

export function PictureTag({ pubkey }: { pubkey: string }): JSX.Element {
  const [size, setSize] = useState(96);
  const url = `${location.origin}/profile-pic/${npubEncode(pubkey)}?s=${size}&d=identicon`;
  return (
    <Card title="Use this picture">
      <p class="muted">The address stays the same when the picture changes.</p>
      <div class="row sizes" role="group" aria-label="Size in pixels">
        {SIZE_LADDER.map((step) => (
          <button key={step} aria-pressed={step === size} onClick={() => setSize(step)}>
            {step}
          </button>
        ))}
      </div>
      <img class="preview" src={url} alt={`Preview at ${size} pixels`} width={size} height={size} />
      <Copyable what="the img tag" text={`<img src="${url}" width="${size}" height="${size}" alt="">`} />
    </Card>
  );
}
