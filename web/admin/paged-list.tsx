import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { Loaded } from '../controls.tsx';
import { type Loading, useLoad } from '../hooks.ts';

interface Page<Item> {
  readonly items: Item[];
  readonly next?: string;
}

export interface Paging<Item> extends Loading<Page<Item>> {
  readonly cursors: string[];
  readonly setCursors: (cursors: string[]) => void;
}

export function usePaging<Item>(read: (cursor?: string) => Promise<Page<Item>>): Paging<Item> {
  const [cursors, setCursors] = useState<string[]>([]);
  return { ...useLoad(() => read(cursors.at(-1)), [cursors]), cursors, setCursors };
}

export function PagedList<Item>({
  paging,
  empty,
  children,
}: {
  paging: Paging<Item>;
  empty: string;
  children: (item: Item) => ComponentChildren;
}): JSX.Element {
  const { cursors, setCursors } = paging;
  return (
    <Loaded from={paging}>
      {({ items, next }) => (
        <>
          {items.length > 0 ? (
            <ul class="list">{items.map(children)}</ul>
          ) : (
            <p class="muted">{cursors.length > 0 || next ? 'Nothing on this page.' : empty}</p>
          )}
          <div class="row">
            {cursors.length > 0 && (
              <button onClick={() => setCursors(cursors.slice(0, -1))}>Previous page</button>
            )}
            {next && <button onClick={() => setCursors([...cursors, next])}>Next page</button>}
          </div>
        </>
      )}
    </Loaded>
  );
}
