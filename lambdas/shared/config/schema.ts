import * as z from 'zod';
import { InputError } from '../errors.ts';
import { unique } from '../lists.ts';
import { keySchema, nameSchema, parsedString, relaySchema } from '../nostr/schemas.ts';
import { isObject } from '../text/json.ts';
import { quote } from '../text/quote.ts';
import { parseSize } from '../text/size.ts';

const DEFAULT_RELAYS = ['wss://relay.damus.io', 'wss://nos.lol', 'wss://relay.primal.net', 'wss://nostr.mom'];
const DEFAULT_RESERVED =
  `_ abuse admin administrator api help hostmaster info mod moderator noreply nostr official
  postmaster roost root security staff support system webmaster www`.split(/\s+/);
const WEEK_IN_MINUTES = 7 * 24 * 60;

export function parseDomain(text: string): string {
  const bare = text.trim().replace(/\.$/, '');
  const host =
    /^[^\s/:@?#\\]+$/.test(bare) && URL.canParse(`https://${bare}`)
      ? new URL(`https://${bare}`).hostname
      : '';
  if (!/^(?=.{1,253}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z][a-z0-9-]*$/.test(host)) {
    throw new InputError(
      `${quote(text)} is not a host name; write one like example.com, with no https://, port or path`,
    );
  }
  return host;
}

/** `":8080"` has no host, which means every interface. */
export function parseListenAddress(text: string): { host?: string; port: number } {
  const match = /^(?:\[([0-9a-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(text.trim());
  if (!match || Number(match[3]) > 65535) {
    throw new InputError(
      `${quote(text)} is not an address to listen on; write one like 127.0.0.1:8080 or :8080`,
    );
  }
  return { host: match[1] ?? (match[2] || undefined), port: Number(match[3]) };
}

/** Text that is checked by a parser and kept as written. */
function checked(parse: (text: string) => unknown): z.ZodType<string, string> {
  return parsedString((text) => (parse(text), text));
}

function wholeNumber(min: number, max: number): z.ZodNumber {
  return z
    .number({ error: `must be a whole number from ${min} to ${max}, without quotes` })
    .int()
    .min(min)
    .max(max);
}

function positive(max: number): z.ZodNumber {
  return z
    .number({ error: `must be a number above 0 and at most ${max}, without quotes` })
    .positive()
    .max(max);
}

function zeroOrMore(max: number): z.ZodNumber {
  return z
    .number({ error: `must be a number from 0 to ${max}, without quotes` })
    .min(0)
    .max(max);
}

function listOf<T>(item: z.ZodType<T, string>, max: number): z.ZodType<T[], string[]> {
  return z
    .array(item, { error: `must be a list in [ ] of at most ${max} entries` })
    .max(max)
    .transform((items) => unique(items));
}

const flag = z.boolean({ error: 'must be true or false, without quotes' });

// z.record would drop "__proto__", which is an ordinary name.
const pinnedNames = z
  .custom<Record<string, string>>(isObject, { error: 'must be an object of name: key' })
  .transform((names, context) => {
    const pinned = new Map<string, string>();
    for (const [written, key] of Object.entries(names)) {
      const { data, error } = z.tuple([nameSchema, keySchema]).safeParse([written.trim(), key]);
      const clash =
        data && (pinned.get(data[0]) ?? data[1]) !== data[1] && 'is given twice, with different keys';
      const message = error?.issues[0]?.message ?? clash;
      if (message) context.addIssue({ code: 'custom', path: [written], message });
      else pinned.set(...data!);
    }
    return Object.fromEntries(pinned);
  })
  .meta({ type: 'object', additionalProperties: { type: 'string' } });

/** pfpkhatru's keys that mean nothing here. */
export const IGNORED_KEYS = ['database_path', 'media_cache_path', 'cleanup_interval_minutes'] as const;
const ignored = z.unknown().optional().describe('Accepted from a pfpkhatru config, and ignored');

export const configFields = z.strictObject({
  $schema: z.string().optional().describe('Where editors find this schema'),

  domain: parsedString(parseDomain).optional().describe("The public host name; CloudFront's own if left out"),
  hosted_zone: z
    .strictObject(
      {
        id: z.string().regex(/^Z[A-Z0-9]{1,31}$/, 'must be a zone id like Z0123456789ABC'),
        name: parsedString(parseDomain),
      },
      { error: 'must be {"id": "Z…", "name": "example.com"}' },
    )
    .optional()
    .describe('The Route 53 zone in which to make the certificate and records'),
  certificate_arn: z
    .string()
    .regex(
      /^arn:aws:acm:us-east-1:\d{12}:certificate\/[\w-]+$/,
      'must be the ARN of an ACM certificate in us-east-1, the only region that CloudFront reads',
    )
    .optional()
    .describe('A certificate for the domain, when its DNS is kept elsewhere'),

  admins: listOf(keySchema, 100).prefault([]).describe('Keys that may manage everything'),
  names: pinnedNames
    .prefault({})
    .describe('Pinned names: served at once, and not changeable through the API'),
  registration: z.enum(['closed', 'invite', 'open']).default('invite').describe('Who may claim a name'),
  max_names_per_key: wholeNumber(1, 100).default(1).describe('Names that one key may claim'),
  reserved_names: listOf(nameSchema, 10_000)
    .prefault(DEFAULT_RESERVED)
    .describe('Names that only an admin can assign'),

  upstream_relays: listOf(relaySchema, 50)
    .prefault(DEFAULT_RELAYS)
    .describe('Where look-ups and collection start'),
  network: z.enum(['public', 'loopback']).default('public').describe('What may be dialled'),
  max_concurrent: wholeNumber(1, 1000).default(20).describe('Upstream requests at once, for background work'),

  profile_refresh_minutes: positive(525_600).default(60).describe('Age at which a profile is checked again'),
  cache_expiration_days: zeroOrMore(36_500)
    .default(30)
    .describe('Age at which a picture is fetched again, or dropped if unused; 0 is never'),
  max_cache_size_mb: zeroOrMore(1e9).default(1024).describe('The budget of the picture cache; 0 is no limit'),
  lru_check_interval: zeroOrMore(WEEK_IN_MINUTES)
    .default(60)
    .transform((minutes) => minutes || 60)
    .describe('Minutes between sweeps of the picture cache'),
  resize_images: flag.default(true).describe('False serves a safe raster picture as it is'),
  max_image_size: wholeNumber(1, 2048)
    .default(200)
    .describe('The default picture fits inside this many pixels'),
  image_quality: wholeNumber(1, 100).default(85).describe('Quality of lossy pictures'),
  rate_limit_per_minute: wholeNumber(1, 1e9)
    .default(30)
    .describe('Claims, and batch calls, that one client may make'),
  max_downloads_per_day: wholeNumber(0, 1e9)
    .default(50_000)
    .describe('New pictures fetched for anyone but members'),

  archive_keys: listOf(keySchema, 10_000).prefault([]).describe('Keys collected on a schedule'),
  archive_interval_minutes: positive(WEEK_IN_MINUTES).default(60).describe('Minutes between collections'),
  default_quota: checked(parseSize)
    .default('500MB')
    .describe('Archive size for each key, such as 50MB or 1.5 GB'),
  archive_secret_name: z
    .string()
    .regex(
      /^(?!nsec1|[0-9a-f]{64}$)[\w/+=.@-]{1,256}$/,
      'must be the name of a Secrets Manager secret, never the nsec itself',
    )
    .optional()
    .describe('The Secrets Manager secret that holds an nsec for relays that ask for AUTH'),
  max_runtime_seconds: positive(604_800).default(3600).describe('Longest run of a collection'),
  stuck_seconds: positive(86_400)
    .default(120)
    .describe('A collection ends after this long without progress on any relay'),
  relay_max_runtime_seconds: positive(604_800)
    .default(3600)
    .describe('Longest time spent on one relay in a run'),
  relay_stuck_seconds: positive(3600)
    .default(15)
    .describe('A request to a relay is given up after this much silence'),

  alarm_email: z.email({ error: 'must be an email address' }).optional().describe('Where alarms go'),
  stack_name: z
    .string()
    .regex(
      /^[A-Za-z][A-Za-z0-9-]{1,18}[A-Za-z0-9]$/,
      'must be 3 to 20 letters, digits and hyphens, starting with a letter',
    )
    .default('Roost')
    .describe('Prefix of the stacks, tables and buckets; one for each deployment in an account'),
  region: z
    .string()
    .regex(/^[a-z]{2}-[a-z]+-\d$/, 'must be an AWS region like eu-west-1')
    .optional()
    .describe("The AWS region; the AWS profile's if left out"),
  origin_secret_versions: z
    .array(wholeNumber(1, 1e6))
    .min(1)
    .max(2)
    .refine(([first, second]) => first !== second, 'must not repeat a version')
    .default([1])
    .describe('Origin secrets that are accepted; CloudFront sends the last'),
  api_requests_per_second: wholeNumber(1, 10_000)
    .default(200)
    .describe('Throttle on requests that reach the API'),
  aggregator_memory_mb: wholeNumber(512, 10_240)
    .default(3008)
    .describe("The aggregator Lambda's memory, which also sets its CPU"),

  listen_addr: checked(parseListenAddress)
    .default('127.0.0.1:8080')
    .describe('Where roost serve listens; ":8080" is every interface'),
  behind_proxy: flag
    .default(false)
    .describe('roost serve takes the client from the last X-Forwarded-For entry'),

  database_path: ignored,
  media_cache_path: ignored,
  cleanup_interval_minutes: ignored,
});

export const configSchema = configFields.superRefine(({ domain, hosted_zone, certificate_arn }, context) => {
  const complain = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  if (!domain && (hosted_zone || certificate_arn))
    complain('domain', 'must be set along with hosted_zone or certificate_arn');
  if (domain && hosted_zone && !`.${domain}`.endsWith(`.${hosted_zone.name}`)) {
    complain('hosted_zone', `${hosted_zone.name} does not hold ${domain}; name the zone of that domain`);
  }
});

/** A validated config: every default filled in, every key in hex. */
export type Config = z.output<typeof configSchema>;
/** A config as it is written. */
export type ConfigInput = z.input<typeof configSchema>;

export function configJsonSchema(): object {
  return {
    title: 'roost.config.json',
    ...z.toJSONSchema(configFields, { io: 'input', target: 'draft-7', unrepresentable: 'any' }),
  };
}
