import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { RECORDS_PER_MINUTE, RefusalLog } from '../../../host/audit/refusal-log.ts';
import { SEGMENT_BYTES, SEGMENTS_KEPT, Segments } from '../../../host/audit/segments.ts';
import { loadCode, ROOT, recordingLogger, rejection, runProgram, tempDir, testHost } from '../../support.ts';

const READER = `import { environment } from 'plugward/plugin'; export const read = (name) => environment.get(name);`;

const logIn = (dataDir: string) => new RefusalLog(dataDir, recordingLogger().logger);
const filesIn = (dataDir: string) => readdirSync(join(dataDir, 'audit')).map((name) => join(dataDir, 'audit', name));

let host;
let reader;
let event;

/** A refusal like the real one, with a message of its own. */
const variant = (plugin: string, text: string | number, time = event.time) => ({
  ...event,
  plugin,
  time,
  exception: Object.create(event.exception, {
    message: { value: `${plugin} ${text}` },
    wording: { value: { problem: `${plugin} ${text}`, advice: '' } },
  }),
});

beforeAll(async () => {
  host = await testHost();
  reader = await loadCode(host, READER, { name: 'reader', grant: { environment: { read: ['LANG'] } } });
  host.on('audit', (heard) => {
    if (!heard.allowed) event = heard;
  });
  await rejection(reader.call('read', 'SECRET'));
});

test('a host keeps its refusals, with the chain and the remedy, and not what it allows', async () => {
  await reader.call('read', 'LANG');
  await rejection(reader.call('read', 'SECRET'));
  await host.close();
  expect((await logIn(host.dataDir).recent()).refusals).toEqual([
    expect.objectContaining({
      count: 2,
      plugin: 'reader',
      reason: 'grant',
      demanded: { environment: { read: ['SECRET'] } },
      problem: expect.stringContaining('the grant of "reader" does not include it'),
      advice: expect.stringMatching(/^To allow it, grant .*"SECRET"/),
      frames: [{ plugin: 'reader', export: 'read', scopes: [], failed: true }],
      failed: { name: 'reader', url: reader.evidence.url, zone: 'Internet', hash: reader.evidence.hash },
    }),
  ]);
  if (process.platform !== 'win32') expect(statSync(filesIn(host.dataDir)[0]).mode & 0o777).toBe(0o600);
});

test('nothing is created until something is refused', async () => {
  const dataDir = tempDir();
  const log = logIn(dataDir);
  log.record({ ...event, allowed: true, exception: undefined });
  expect(await log.recent()).toEqual({ refusals: [], omissions: [], hasNewerFormat: false });
  expect(readdirSync(dataDir)).toEqual([]);
});

test("a flood is counted, and crowds out neither another plugin's refusals nor its own of the next minute", async () => {
  const dataDir = tempDir();
  const log = logIn(dataDir);
  for (let index = 0; index < 5000; index++) log.record(variant('flood', index));
  for (let index = 0; index < 5000; index++) log.record(variant('parrot', 'again'));
  log.record(variant('flood', 'later', new Date(event.time.getTime() + 60_000)));
  const { refusals, omissions } = await log.recent();
  expect(refusals[0].problem).toBe('flood later');
  expect(refusals.filter(({ plugin }) => plugin === 'flood')).toHaveLength(RECORDS_PER_MINUTE + 1);
  expect(refusals.filter(({ plugin }) => plugin === 'parrot')).toMatchObject([{ count: 5000 }]);
  expect(omissions).toMatchObject([{ plugin: 'flood', omitted: 5000 - RECORDS_PER_MINUTE }]);
  expect(statSync(filesIn(dataDir)[0]).size).toBeLessThan(50_000);
});

test('many plugins with long refusals make a batch of bounded size', async () => {
  const dataDir = tempDir();
  const log = logIn(dataDir);
  for (let index = 0; index < 500; index++) log.record(variant(`plugin-${index}`, 'x'.repeat(10_000)));
  const { refusals, omissions } = await log.recent(1000);
  expect(refusals.length + omissions.length).toBe(500);
  expect(statSync(filesIn(dataDir)[0]).size).toBeLessThan(300_000);
});

test.each(['append', 'appendSync'])('%s drops the oldest files', async (method) => {
  const dataDir = tempDir();
  const segments = new Segments(join(dataDir, 'audit'));
  for (let index = 0; index < 12; index++) await segments[method](`${index}\n`.padStart(SEGMENT_BYTES / 2, '\n'));
  expect(filesIn(dataDir)).toHaveLength(SEGMENTS_KEPT);
  const lines = [];
  for await (const some of segments.read()) lines.push(...some.filter(Boolean));
  expect(lines).toEqual(['11', '10', '9', '8', '7', '6', '5', '4']);
});

test('processes that append at once, across a change of file, lose and garble nothing', async () => {
  const folder = tempDir();
  const script = `
    import { Segments } from '${pathToFileURL(join(ROOT, 'dist/host/audit/segments.js'))}';
    const [, folder, letter] = process.argv;
    for (let index = 0; index < 40; index++) await new Segments(folder).append(letter.repeat(20_000) + index + '\\n');`;
  const letters = ['a', 'b', 'c'];
  await Promise.all(
    letters.map((one) => runProgram(process.execPath, ['--input-type=module', '-e', script, folder, one])),
  );
  const lines = [];
  for await (const some of new Segments(folder).read()) lines.push(...some.filter(Boolean));
  expect(readdirSync(folder).length).toBeGreaterThan(1);
  for (const letter of letters) {
    const own = lines
      .filter((line) => line.startsWith(letter.repeat(20_000)))
      .map((line) => Number(line.slice(20_000)));
    expect(own.sort((a, b) => a - b)).toEqual([...Array(40).keys()]);
  }
});

test('a refusal that ends the application is kept', async () => {
  const cwd = tempDir({
    'reader.ts': READER,
    'app.mjs': `
      import { createHost } from '${pathToFileURL(join(ROOT, 'dist/host/index.js'))}';
      const host = await createHost({ dataDir: 'data', spareProcesses: 0 });
      await (await host.load('reader.ts')).call('read', 'SECRET');`,
  });
  expect((await runProgram(process.execPath, ['app.mjs'], { cwd })).code).toBe(1);
  expect((await logIn(join(cwd, 'data')).recent()).refusals).toMatchObject([{ plugin: 'reader', count: 1 }]);
});

test('a log that cannot be written is reported once, and fails nothing', async () => {
  const { logger, records } = recordingLogger();
  const log = new RefusalLog(tempDir({ audit: 'a file in the way' }), logger);
  for (const text of ['one', 'two']) {
    log.record(variant('reader', text));
    await log.close();
  }
  expect(records).toMatchObject([{ level: 40, msg: expect.stringContaining('could not be written') }]);
});

test('a line that was cut short, or is no record, costs only itself', async () => {
  const dataDir = tempDir();
  const log = logIn(dataDir);
  log.record(variant('reader', 'before'));
  await log.close();
  appendFileSync(filesIn(dataDir)[0], 'null\n{"plugin":3}\n{"time":"20');
  log.record(variant('reader', 'after'));
  expect((await log.recent()).refusals.map(({ problem }) => problem)).toEqual(['reader after', 'reader before']);
});

test('format 1 opens, and a newer one is reported and left alone', async () => {
  const dataDir = tempDir();
  cpSync(join(import.meta.dirname, 'samples'), join(dataDir, 'audit'), { recursive: true });
  const log = logIn(dataDir);
  expect(await log.recent()).toMatchObject({
    refusals: [{ plugin: 'search', count: 3, failed: { name: 'word-cloud' }, frames: [{}, { failed: true }] }],
    omissions: [{ plugin: 'word-cloud', omitted: 40 }],
    hasNewerFormat: false,
  });

  const newer = join(dataDir, 'audit/refusals.v2.1.jsonl');
  writeFileSync(newer, 'later');
  writeFileSync(join(dataDir, 'audit/refusals.v1.9.jsonl'), '');
  log.record(event);
  expect(await log.recent()).toMatchObject({ refusals: [{ plugin: 'reader' }], hasNewerFormat: true });
  expect(existsSync(join(dataDir, 'audit/refusals.v1.1.jsonl'))).toBe(false);
  expect(readFileSync(newer, 'utf8')).toBe('later');
});
