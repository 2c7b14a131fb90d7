import { readFileSync } from 'node:fs';

/** maxRSS starts from the parent's size on Linux, so the kernel's own high-water mark is preferred. */
export function peakKb() {
  return process.platform === 'linux'
    ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
    : process.resourceUsage().maxRSS;
}
