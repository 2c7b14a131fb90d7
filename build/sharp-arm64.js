import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { extract } from 'tar';

const FOLDER = 'dist/sharp-arm64';
const DRAFT = '.cache/sharp-arm64';
const BINARIES = ['@img/sharp-linux-arm64', '@img/sharp-libvips-linux-arm64'];

/** npm installs no package of another platform, so its tarball is fetched, and checked against the lock file. */
async function fetchPackage(name, { version, integrity }) {
  const flags = [
    '--pack-destination=.cache',
    '--dry-run=false',
    '--json=false',
    '--prefer-offline',
    '--fetch-retries=1',
    '--loglevel=error',
  ];
  const { stdout } = await promisify(execFile)('npm', ['pack', `${name}@${version}`, ...flags], {
    shell: process.platform === 'win32',
  });
  const file = `.cache/${stdout.trim().split('\n').at(-1)}`;
  if (`sha512-${createHash('sha512').update(readFileSync(file)).digest('base64')}` !== integrity)
    throw new Error(`${name} does not match package-lock.json`);
  mkdirSync(`${DRAFT}/${name}`, { recursive: true });
  await extract({ file, cwd: `${DRAFT}/${name}`, strip: 1 });
  rmSync(file);
}

/** Lays out sharp as the node_modules of an arm64 Lambda. It ships in the package, so synthesis needs no network. */
export async function shipArmSharp() {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const pathOf = (name) =>
    [`node_modules/sharp/node_modules/${name}`, `node_modules/${name}`].find((path) => packages[path]);
  const scripts = ['sharp', ...Object.keys(packages['node_modules/sharp'].dependencies)];
  const versions = [...scripts, ...BINARIES]
    .map((name) => `${name}@${packages[pathOf(name)].version}\n`)
    .join('');
  if (existsSync(`${FOLDER}/versions.txt`) && readFileSync(`${FOLDER}/versions.txt`, 'utf8') === versions)
    return;

  for (const stale of [FOLDER, DRAFT]) rmSync(stale, { recursive: true, force: true });
  for (const name of scripts)
    cpSync(pathOf(name), `${DRAFT}/${name}`, {
      recursive: true,
      filter: (path) => !/sharp.(node_modules|src)$/.test(path),
    });
  try {
    await Promise.all(BINARIES.map((name) => fetchPackage(name, packages[pathOf(name)])));
  } catch (error) {
    // Only a deployment needs it, and synthesis says so.
    console.warn(
      `sharp for arm64 could not be fetched, so Roost runs here but cannot be deployed yet: ${error.message.split('\n')[0]}`,
    );
    return;
  }
  writeFileSync(`${DRAFT}/versions.txt`, versions);
  renameSync(DRAFT, FOLDER);
}
