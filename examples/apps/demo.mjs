import { createHost, SecurityException } from 'plugward';

const host = await createHost();
const grant = { fileIO: { read: ['docs'], write: ['out'] } };
console.log(`Both plugins are granted ${JSON.stringify(grant)}\n`);

const site = await host.load('examples/plugins/markdown-site', { grant });
const pages = await site.call('main', 'docs', 'out');
console.log(`markdown-site wrote ${pages.length} pages to out/.\n`);

const counter = await host.load('examples/plugins/word-count', { grant });
try {
  await counter.call('main', 'docs');
  process.exitCode = 1;
} catch (error) {
  if (!(error instanceof SecurityException)) throw error;
  console.log(`word-count overstepped, and was refused:\n\n${error.stack}`);
}
await host.close();
