// dynalite without its HTTP server, which would let anyone in and doubles the cost of a call.
// These modules are not its public interface, so package.json pins its exact version.
import { createRequire } from 'node:module';
import { promisify } from 'node:util';

type Callback<T> = (error: unknown, result?: T) => void;

interface Store {
  readonly db: {
    readonly status: string;
    get(key: string, done: Callback<unknown>): void;
    getSync(key: string): unknown;
  };
  getTable(name: string, ...rest: [Callback<object>] | [checkStatus: boolean, Callback<object>]): void;
  readonly lifecycleManager: { gracefulClose(): Promise<void> };
}

interface Validations {
  checkTypes(input: unknown, types: unknown): unknown;
  checkValidations(input: unknown, types: unknown, custom: unknown, store: Store): void;
}

interface Operation {
  readonly types: unknown;
  readonly custom: unknown;
  act(this: void, store: Store, input: unknown): Promise<unknown>;
}

export interface Dynalite {
  /** One DynamoDB operation, in the JSON of the wire. An error is named as the SDK would name it. */
  call(operation: string, input: unknown): Promise<unknown>;
  close(this: void): Promise<void>;
}

const require = createRequire(import.meta.url);
const load = <T>(path: string): T => require(`dynalite/${path}`) as T;

const operations = new Map<string, Operation>();

function loadOperation(operation: string): Operation {
  const name = operation.replace(/^./, (letter) => letter.toLowerCase());
  const act = load<(store: Store, input: unknown, done: Callback<unknown>) => void>(`actions/${name}`);
  const loaded = { ...load<Omit<Operation, 'act'>>(`validations/${name}`), act: promisify(act) };
  operations.set(operation, loaded);
  return loaded;
}

/** Every write starts with a read, which costs less than handing it to another thread does. */
function readOnThisThread({ db }: Store): void {
  const get = db.get.bind(db);
  db.get = (key, done): void => {
    if (db.status !== 'open') return get(key, done);
    try {
      setImmediate(done, null, db.getSync(key));
    } catch (error) {
      setImmediate(done, error);
    }
  };
}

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
  readOnThisThread(store);
  return {
    async call(operation, input) {
      const { types, custom, act } = operations.get(operation) ?? loadOperation(operation);
      try {
        const checked = validations.checkTypes(input, types);
        validations.checkValidations(checked, types, custom, store);
        return await act(store, checked);
      } catch (error) {
        const { body } = error as { body?: { __type: string; message?: string } };
        if (!body) throw error;
        throw Object.assign(new Error(body.message), { name: body.__type.split('#')[1] });
      }
    },
    close: () => store.lifecycleManager.gracefulClose(),
  };
}
