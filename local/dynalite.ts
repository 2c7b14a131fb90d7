// dynalite without its HTTP server, which would let anyone in and doubles the cost of a call.
// These modules are not its public interface, so package.json pins its exact version.
import { createRequire } from 'node:module';
import { promisify } from 'node:util';

type Callback<T> = (error: unknown, result?: T) => void;

interface Store {
  getTable(name: string, ...rest: [Callback<object>] | [checkStatus: boolean, Callback<object>]): void;
  readonly lifecycleManager: { gracefulClose(): Promise<void> };
}

interface Validations {
  checkTypes(input: unknown, types: unknown): unknown;
  checkValidations(input: unknown, types: unknown, custom: unknown, store: Store): void;
}

export interface Dynalite {
  /** One DynamoDB operation, in the JSON of the wire. */
  call(operation: string, input: unknown): Promise<{ statusCode: number; body: unknown }>;
  close(this: void): Promise<void>;
}

const require = createRequire(import.meta.url);
const load = <T>(path: string): T => require(`dynalite/${path}`) as T;

/** Roost never alters a table, so its definition is read once. One that a crash left half-created is usable too. */
function rememberTables(store: Store): void {
  const read = store.getTable.bind(store);
  const tables = new Map<string, object>();
  store.getTable = (name, ...rest): void => {
    if (rest.length === 2) return read(name, ...rest);
    const [done] = rest;
    if (tables.has(name)) return done(null, tables.get(name));
    read(name, false, (error, table) => done(error, table && tables.set(name, table).get(name)));
  };
}

/** In a folder, or in memory. */
export function openDynalite(path?: string): Dynalite {
  const store = load<{ create(options: object): Store }>('db').create({ path, createTableMs: 0 });
  const validations = load<Validations>('validations');
  rememberTables(store);
  return {
    async call(operation, input) {
      const name = operation.replace(/^./, (letter) => letter.toLowerCase());
      const { types, custom } = load<{ types: unknown; custom: unknown }>(`validations/${name}`);
      const act = promisify(
        load<(store: Store, input: unknown, done: Callback<unknown>) => void>(`actions/${name}`),
      );
      try {
        const checked = validations.checkTypes(input, types);
        validations.checkValidations(checked, types, custom, store);
        return { statusCode: 200, body: await act(store, checked) };
      } catch (error) {
        const { statusCode, body } = error as { statusCode?: number; body?: unknown };
        if (!statusCode) throw error;
        return { statusCode, body };
      }
    },
    close: () => store.lifecycleManager.gracefulClose(),
  };
}
