// The relay's side of NIP-77, written from the specification, so that it shares no code with the client.
import { createHash } from 'node:crypto';

function varint(number) {
  const bytes = [number % 128];
  for (let rest = Math.floor(number / 128); rest > 0; rest = Math.floor(rest / 128))
    bytes.unshift(128 | (rest % 128));
  return Buffer.from(bytes);
}

function fingerprint(items) {
  const total = items.reduce(
    (sum, { id }) => sum + BigInt(`0x${Buffer.from(id, 'hex').reverse().toString('hex')}`),
    0n,
  );
  const sum = Buffer.from(BigInt.asUintN(256, total).toString(16).padStart(64, '0'), 'hex').reverse();
  return createHash('sha256').update(sum).update(varint(items.length)).digest().subarray(0, 16);
}

export function answerNegentropy(events, message) {
  const items = events.toSorted((a, b) => a.created_at - b.created_at || (a.id < b.id ? -1 : 1));
  const input = Buffer.from(message, 'hex');
  const output = [Buffer.from([0x61])];
  let [offset, timeIn, timeOut, lower] = [1, 0, 0, 0];
  const take = (length) => input.subarray(offset, (offset += length));
  const takeVarint = (value = 0) =>
    input[offset] & 128 ? takeVarint(value * 128 + (input[offset++] & 127)) : value * 128 + input[offset++];
  const emit = ({ created_at, id }, mode, ...payload) => {
    output.push(
      varint(created_at === Infinity ? 0 : created_at - timeOut + 1),
      varint(id.length / 2),
      Buffer.from(id, 'hex'),
      varint(mode),
      ...payload,
    );
    timeOut = created_at;
  };

  while (offset < input.length) {
    timeIn += (takeVarint() || Infinity) - 1;
    const bound = { created_at: timeIn, id: take(takeVarint()).toString('hex') };
    const mode = takeVarint();
    const payload = take([() => 0, () => 16, () => 32 * takeVarint()][mode]());
    let upper = lower;
    while (
      upper < items.length &&
      (items[upper].created_at < bound.created_at ||
        (items[upper].created_at === bound.created_at && items[upper].id < bound.id))
    )
      upper++;
    const range = items.slice(lower, upper);
    lower = upper;
    if (mode === 0 || (mode === 1 && payload.equals(fingerprint(range)))) emit(bound, 0);
    else if (mode === 2 || range.length < 32)
      emit(bound, 2, varint(range.length), Buffer.from(range.map(({ id }) => id).join(''), 'hex'));
    else {
      const step = Math.ceil(range.length / 16);
      for (let start = 0; start < range.length; start += step)
        emit(range[start + step] ?? bound, 1, fingerprint(range.slice(start, start + step)));
    }
  }
  return Buffer.concat(output).toString('hex');
}
