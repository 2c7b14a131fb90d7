import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { build } from 'esbuild';
import { importSource } from './bundles.js';

async function buildSite(folder, entry) {
  const { metafile } = await build({
    entryPoints: { page: entry, style: 'web/style.css', icon: 'web/icon.svg' },
    outdir: `${folder}/assets`,
    entryNames: '[name]-[hash]',
    loader: { '.svg': 'copy' },
    bundle: true,
    splitting: true,
    minify: true,
    metafile: true,
    format: 'esm',
    target: 'es2022',
    logLevel: 'warning',
  });
  const files = Object.keys(metafile.outputs).map((path) => basename(path));
  const page = readFileSync('web/index.html', 'utf8').replace(
    /\/assets\/(\w+)\.\w+/g,
    (_, name) => `/assets/${files.find((file) => file.startsWith(`${name}-`))}`,
  );
  writeFileSync(`${folder}/index.html`, page);
}

/** The page that is deployed, and the demo's, which alone has the sample identities. */
export async function buildSites(routes) {
  const { openApiDocument } = await importSource('lambdas/site/openapi.ts');
  await Promise.all([buildSite('dist/site', 'web/main.tsx'), buildSite('dist/demo-site', 'web/demo.tsx')]);
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  writeFileSync('dist/site/openapi.json', JSON.stringify(openApiDocument(routes, version)));
  cpSync('dist/site/openapi.json', 'dist/demo-site/openapi.json');
}
