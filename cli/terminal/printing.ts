import { hideSecrets, oneLine } from '../../lambdas/shared/text/quote.ts';

/** Everything that is not data goes to standard error. */
export function say(text: string): void {
  process.stderr.write(`${hideSecrets(text)}\n`);
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Prints a result as JSON if that was asked for, and as text if not. */
export function show(options: { json?: boolean }, result: unknown, text: string): void {
  if (options.json) print(JSON.stringify(result, null, 2));
  else if (text) print(text);
}

/** Rows in aligned columns. A cell cannot start a line or move the cursor, whoever wrote it. */
export function columns(rows: (string | number)[][]): string {
  const cells = rows.map((row) =>
    row.map((cell) => (typeof cell === 'number' ? cell.toLocaleString('en') : oneLine(cell, 1000))),
  );
  const widths =
    cells[0]?.map((_, column) =>
      cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
    ) ?? [];
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]!))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** One line that rewrites itself, on a terminal only. An empty text clears it. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY)
    process.stderr.write(`\r${text.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
}

export function progressBar(done: number, total: number, noun: string): string {
  const filled = Math.round((24 * done) / Math.max(1, total));
  return `[${'#'.repeat(filled).padEnd(24, '-')}] ${done.toLocaleString('en')} of ${total.toLocaleString('en')} ${noun}`;
}
