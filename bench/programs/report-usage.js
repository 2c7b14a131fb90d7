import { writeFileSync } from 'node:fs';
import { peakKb } from '../peak-memory.js';

process.on('exit', () => {
  const { user, system } = process.cpuUsage();
  writeFileSync(
    process.env.USAGE_FILE,
    JSON.stringify({ cpuMs: (user + system) / 1000, peakMb: peakKb() / 1024 }),
  );
});
