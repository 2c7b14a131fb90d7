import { Parser } from 'htmlparser2';
import { isObject, tryJson } from '../shared/text/json.ts';

const SAME_AS = /^(.*[:/#])?sameAs$/;
const MAX_DEPTH = 8;

function dataIslands(html: string): unknown[] {
  const islands: string[] = [];
  let inside = false;
  new Parser({
    onopentag(name, { type = '' }) {
      inside = name === 'script' && /^\s*application\/ld\+json/i.test(type);
      if (inside) islands.push('');
    },
    ontext(text) {
      if (inside) islands[islands.length - 1] += text;
    },
    onclosetag: () => void (inside = false),
  }).end(html);
  return islands.map(tryJson);
}

const idOf = (value: unknown): unknown => (isObject(value) ? (value['@id'] ?? value.id) : value);

/**
 * Whether a JSON-LD document, or a data island in HTML, says that the WebID is the same as the DID.
 * The statement must be about the WebID: a friend's `sameAs` further down proves nothing.
 */
export function pointsBack(text: string, webId: string, did: string): boolean {
  const document = webId.replace(/#.*/, '');
  const isSubject = (id: unknown, isTop: boolean): boolean => {
    if (typeof id !== 'string') return isTop;
    const resolved = URL.canParse(id, webId) ? new URL(id, webId).href : '';
    return resolved === webId || (isTop && (resolved === document || resolved === `${webId}#me`));
  };
  const search = (node: unknown, depth: number, isTop: boolean): boolean => {
    if (depth > MAX_DEPTH) return false;
    if (Array.isArray(node)) return node.some((inner) => search(inner, depth + 1, isTop));
    if (!isObject(node)) return false;
    return Object.entries(node).some(([property, value]) =>
      SAME_AS.test(property)
        ? isSubject(idOf(node), isTop) && [value].flat().some((target) => idOf(target) === did)
        : search(value, depth + 1, isTop && property === '@graph'),
    );
  };
  return search(tryJson(text) ?? dataIslands(text), 0, true);
}
