// The layers of docs/architecture.md. A part may import only from rows below its own, types included.
const HOST_ROWS = [
  ['cli', 'console', 'testing'],
  ['.'],
  ['install', 'learning', 'policy-admin'],
  ['grants', 'audit'],
  ['runtime', 'capabilities'],
  ['gate', 'inspector'],
  ['loading'],
  ['packages'],
  ['bundling'],
  ['database', 'ui'],
  ['common'],
];
const POLICY_ROWS = [['.'], ['levels', 'walk'], ['permissions'], ['evidence'], ['algebra'], ['text']];

const pathOf = (root, part) => (part === '.' ? `^${root}/[^/]+$` : `^${root}/${part}/`);

const only = (name, from, allowed, within = '^(host|policy|sandbox|examples|dist)/') => ({
  name,
  severity: 'error',
  from: { path: from },
  to: { path: within, pathNot: allowed },
});

/** The command line starts the console, through its one entry. */
const ENTRIES = { cli: ['^host/console/server.ts$'] };

function layers(root, rows) {
  const unlisted = {
    name: `${root}: every folder has a row`,
    severity: 'error',
    from: { path: `^${root}/`, pathNot: rows.flat().map((part) => pathOf(root, part)) },
    to: {},
  };
  const downwards = rows.flatMap((row, index) =>
    row.map((part) => {
      const below = [part, ...rows.slice(index + 1).flat()].map((other) => pathOf(root, other));
      return only(
        `${root}/${part} imports only from below`,
        pathOf(root, part),
        [...below, ...(ENTRIES[part] ?? [])],
        `^${root}/`,
      );
    }),
  );
  return [unlisted, ...downwards];
}

export default {
  forbidden: [
    { name: 'no circles', severity: 'error', from: {}, to: { circular: true } },
    ...layers('host', HOST_ROWS),
    ...layers('policy', POLICY_ROWS),
    only('host', '^host/', ['^(host|policy|sandbox/wire|sandbox/rewrite|sandbox/guest/types)/']),
    only('policy', '^policy/', ['^policy/']),
    only('wire', '^sandbox/wire/', ['^sandbox/wire/']),
    only('process', '^sandbox/process/', ['^sandbox/(process|wire)/']),
    only('guest', '^sandbox/guest/(?!plugin.ts)', ['^sandbox/(guest|rewrite|wire)/']),
    only('rewrite', '^sandbox/rewrite/', ['^sandbox/rewrite/']),
    only('types of plugward/plugin', '^sandbox/guest/plugin.ts', ['^(policy|sandbox/guest/types)/']),
    only('examples use the entry points', '^examples/', [
      '^examples/',
      '^dist/(host|policy|host/testing)/index.js$',
      '^dist/host/outside-sandbox.js$',
    ]),
    {
      name: 'policy has no I/O',
      severity: 'error',
      from: { path: '^policy/' },
      to: { dependencyTypes: ['core'], pathNot: '^(util|url|crypto)$' },
    },
    {
      name: 'only the sandbox process uses isolated-vm',
      severity: 'error',
      from: { pathNot: '^sandbox/process/' },
      to: { path: 'isolated-vm' },
    },
  ],
  options: { parser: 'swc', tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules|^dist/' } },
};
