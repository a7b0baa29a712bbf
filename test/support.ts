import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pino } from 'pino';
import { afterAll } from 'vitest';
import { createHost, type Domain, type Host, type HostOptions, type LoadOptions } from '../host/index.ts';

export const ROOT = join(import.meta.dirname, '..');
export const CLI = join(ROOT, 'dist/host/cli/main.js');

const folders: string[] = [];
const hosts: Host[] = [];

afterAll(async () => {
  await Promise.all(hosts.splice(0).map((host) => host.close()));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
});

/** A real path, removed when the test file ends. */
export function tempDir(files: Record<string, string | Uint8Array> = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'plugward-test-')));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Closed when the test file ends. */
export async function testHost(options: HostOptions = {}) {
  const host = await createHost({
    spareProcesses: 0,
    ...options,
    appBase: options.appBase ?? tempDir(),
    dataDir: options.dataDir ?? tempDir(),
  });
  hosts.push(host);
  return host;
}

export function loadCode(
  into: Host | Domain,
  code: string,
  options: LoadOptions & { name?: string; manifest?: object } = {},
) {
  const { name = 'sample', manifest, ...rest } = options;
  const plugward = JSON.stringify({ name, version: '1.0.0', main: 'index.ts', ...manifest });
  return into.load(tempDir({ 'index.ts': code, 'plugward.json': plugward }), rest);
}

/** A logger, and the records that it wrote. */
export function recordingLogger() {
  const records: { level: number; msg: string; plugin?: string }[] = [];
  return { records, logger: pino({ level: 'debug' }, { write: (line) => void records.push(JSON.parse(line)) }) };
}

/** The error that a promise rejects with. */
export const rejection = (promise: Promise<unknown>) =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, and got ${JSON.stringify(value)}`)),
    (error) => error,
  );

interface RunOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string;
}

export function runProgram(file: string, args: string[], { cwd = tempDir(), env, input }: RunOptions = {}) {
  return new Promise<{ code: number; stdout: string; stderr: string }>((resolve) => {
    const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 28 };
    const child = execFile(file, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? Number(error.code ?? -1) : 0, stdout, stderr }),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}

/** Runs the built command line, with a private data folder unless one is named. */
export function cli(args: string[], options: RunOptions = {}) {
  const dataDir = args.includes('--data-dir') ? [] : ['--data-dir', tempDir()];
  return runProgram(process.execPath, [CLI, ...dataDir, ...args], options);
}
