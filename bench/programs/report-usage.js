import { readFileSync, writeFileSync } from 'node:fs';

/** maxRSS starts from the parent's size on Linux, so the kernel's own high-water mark is preferred. */
function peakKb() {
  return process.platform === 'linux'
    ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
    : process.resourceUsage().maxRSS;
}

process.on('exit', () => {
  const { user, system } = process.cpuUsage();
  writeFileSync(
    process.env.USAGE_FILE,
    JSON.stringify({ cpuMs: (user + system) / 1000, peakMb: peakKb() / 1024 }),
  );
});
