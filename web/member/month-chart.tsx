import type { JSX } from 'preact';
import { counted } from '../../lambdas/shared/text/quote.ts';

const MAX_MONTHS = 72;
const MIN_MONTHS = 12;

const indexOf = (month: string): number => Number(month.slice(0, 4)) * 12 + Number(month.slice(5)) - 1;
const nameOf = (index: number): string =>
  new Date(Math.floor(index / 12), index % 12).toLocaleDateString(undefined, {
    month: 'short',
    year: 'numeric',
  });

export function MonthChart({ months }: { months: Record<string, number> }): JSX.Element | null {
  const counts = new Map(
    Object.entries(months).flatMap(([month, count]) =>
      month === 'other' ? [] : [[indexOf(month), count] as const],
    ),
  );
  if (counts.size === 0) return null;
  const last = Math.max(...counts.keys());
  const length = Math.min(MAX_MONTHS, Math.max(MIN_MONTHS, last - Math.min(...counts.keys()) + 1));
  const bars = Array.from({ length }, (_, position) => last - length + 1 + position).map((index) => ({
    name: nameOf(index),
    count: counts.get(index) ?? 0,
  }));
  const peak = bars.reduce((highest, bar) => (bar.count > highest.count ? bar : highest));
  const caption = `Events by month; the most was ${peak.count.toLocaleString('en')} in ${peak.name}`;
  return (
    <figure class="chart">
      <figcaption>{caption}</figcaption>
      <svg role="img" aria-label={caption} viewBox={`0 0 ${length} 100`} preserveAspectRatio="none">
        {bars.map(({ name, count }, position) => {
          const height = count && Math.max(2, (100 * count) / peak.count);
          return (
            <rect key={name} x={position + 0.1} y={100 - height} width="0.8" height={height}>
              <title>{`${name}: ${counted(count, 'event')}`}</title>
            </rect>
          );
        })}
      </svg>
      <div class="axis">
        <span>{bars[0]!.name}</span>
        <span>{bars.at(-1)!.name}</span>
      </div>
    </figure>
  );
}
