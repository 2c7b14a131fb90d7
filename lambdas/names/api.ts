import type { Handlers } from '../shared/http/routes.ts';
import { isMember, storedNamesOf } from '../shared/members/membership.ts';
import { type NameRecord, ownedName, pinnedName, pinnedNames } from '../shared/members/name-records.ts';
import { unixSeconds } from '../shared/time.ts';
import { checkName, putName } from './claiming.ts';
import type { NameDependencies } from './dependencies.ts';
import { importNames } from './importing.ts';
import { createInvite, listInvites, revokeInvite } from './invites.ts';
import { lookUpName } from './lookup.ts';
import { releaseName } from './releasing.ts';
import type { nameRoutes } from './routes.ts';

export function nameHandlers(dependencies: NameDependencies): Handlers<typeof nameRoutes> {
  const { config, tables } = dependencies;
  return {
    'GET /.well-known/nostr.json': ({ query }) => lookUpName(dependencies, query.name),

    'GET /api/names/{name}': async ({ params, query }) => ({
      json: await checkName(dependencies, params.name, query.pubkey),
    }),

    'PUT /api/names/{name}': async ({ params, body, signer }) => {
      const { owned, created } = await putName(dependencies, signer, params.name, body);
      return { status: created ? 201 : 200, json: owned };
    },

    'DELETE /api/names/{name}': async ({ params: { name }, signer }) => ({
      json: { name, held_until: unixSeconds(await releaseName(dependencies, signer, name)) },
    }),

    'GET /api/names': async ({ query: { cursor, limit } }) => {
      const page = await tables.names.scanPage<NameRecord>(
        limit,
        cursor === undefined ? undefined : { name: cursor },
      );
      const stored = page.items.flatMap((record) =>
        pinnedName(config, record.name) ? [] : (ownedName(record) ?? []),
      );
      return {
        json: {
          names: [...(cursor === undefined ? pinnedNames(config) : []), ...stored],
          next: page.next?.name as string | undefined,
        },
      };
    },

    'POST /api/names': async ({ body, signer }) => ({
      json: {
        results: await importNames(dependencies, body.names, {
          by: signer.pubkey,
          dryRun: body.dry_run,
          overwrite: body.overwrite,
        }),
      },
    }),

    'GET /api/me': async ({ signer: { pubkey, isAdmin } }) => {
      const stored = await storedNamesOf(dependencies, pubkey);
      const names = [...pinnedNames(config).filter((pinned) => pinned.pubkey === pubkey), ...stored];
      const member = names.length > 0 || (await isMember(dependencies, pubkey));
      return {
        json: {
          pubkey,
          admin: isAdmin,
          member,
          may_claim: isAdmin || stored.length < config.max_names_per_key,
          names,
        },
      };
    },

    'POST /api/invites': async ({ body, signer }) => ({
      json: await createInvite(dependencies, signer.pubkey, body.uses, body.expires_at),
    }),
    'GET /api/invites': async ({ query }) => ({
      json: await listInvites(dependencies, query.limit, query.cursor),
    }),
    'DELETE /api/invites/{code}': async ({ params, signer }) => ({
      json: await revokeInvite(dependencies, signer.pubkey, params.code),
    }),
  };
}
