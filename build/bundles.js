import { copyFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const VERIFY_WORKER = { 'verify-worker': 'lambdas/aggregator/engine/verify-worker.ts' };
const forNode = { bundle: true, platform: 'node', format: 'esm', target: 'node20.19', logLevel: 'warning' };

/** The exports of a TypeScript module of ours. */
export async function importSource(entry) {
  const outfile = resolve('.cache/build', basename(entry).replace(/\.ts$/, '.js'));
  await build({ ...forNode, entryPoints: [entry], packages: 'external', outfile });
  return import(pathToFileURL(outfile).href);
}

/** The command, the CDK app and the library. Dependencies stay outside, so that npm can update them. */
export function bundlePackage() {
  const entryPoints = {
    cli: 'cli/main.ts',
    index: 'infra/index.ts',
    'cdk-app': 'infra/app.ts',
    ...VERIFY_WORKER,
  };
  return build({ ...forNode, entryPoints, packages: 'external', splitting: true, outdir: 'dist' });
}

/** One function with all that it needs but sharp. What it loads with import() stays out of its cold start. */
export async function bundleFunction(name, { entry, carries }) {
  const outdir = `dist/lambdas/${name}`;
  const { metafile } = await build({
    ...forNode,
    entryPoints: { index: `lambdas/${entry}`, ...(carries === 'verify-worker' && VERIFY_WORKER) },
    outdir,
    splitting: true,
    minify: true,
    metafile: true,
    // The SDK's ES modules can be tree-shaken, and its CommonJS cannot.
    mainFields: ['module', 'main'],
    external: ['sharp'],
    // These spare code of winston and the SDK that every cold start would load and never use.
    define: { 'process.env.NODE_ENV': '"production"' },
    alias: {
      '@aws-sdk/credential-provider-node': './build/lambda-credentials.js',
      'readable-stream': './build/node-streams.cjs',
      'readable-stream/lib/_stream_writable.js': './build/node-writable.cjs',
    },
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
  });
  writeFileSync(`${outdir}/package.json`, '{ "type": "module" }\n');
  if (Object.keys(metafile.inputs).some((input) => input.includes('tiny-secp256k1'))) {
    copyFileSync('node_modules/tiny-secp256k1/lib/secp256k1.wasm', `${outdir}/secp256k1.wasm`);
  }
}

/** One folder below the root, like dist/, so that the code finds the package's files. */
export function bundleBenchmarks() {
  rmSync('.bench', { recursive: true, force: true });
  const programs = readdirSync('bench/programs').map((file) => `bench/programs/${file}`);
  return build({
    ...forNode,
    entryPoints: ['bench/run.js', ...programs],
    entryNames: '[name]',
    packages: 'external',
    splitting: true,
    outdir: '.bench',
  });
}
