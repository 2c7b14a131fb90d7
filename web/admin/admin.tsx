import type { JSX } from 'preact';
import type { Api } from '../api.ts';
import { AdminArchives } from './archives.tsx';
import { AdminInvites } from './invites.tsx';
import { AdminNames } from './names.tsx';
import { AdminPictures } from './pictures.tsx';

export function Admin({ api }: { api: Api }): JSX.Element {
  return (
    <>
      <h1>Admin</h1>
      <AdminNames api={api} />
      <AdminInvites api={api} />
      <AdminPictures api={api} />
      <AdminArchives api={api} />
    </>
  );
}
