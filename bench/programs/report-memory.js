import { peakKb } from '../peak-memory.js';

// Resident size swings by a third between collections. What one leaves, native memory included, shows a leak.
process.on('SIGUSR2', () => {
  globalThis.gc();
  const { rss, heapTotal, heapUsed } = process.memoryUsage();
  console.log(JSON.stringify({ held: rss - heapTotal + heapUsed, peak: peakKb() * 1024 }));
});
