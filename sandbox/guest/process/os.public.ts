import { ARCH, PLATFORM } from '../helpers/platform.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { written } from './environment-writes.internal.ts';
import { constants } from './os-constants.ts';

const HOME = '/home/plugin';

/** The application's TMPDIR comes after `${temp}`: being allowed to read the variable gives no right to the folder. */
function tmpdir(): string {
  const names = ['TMPDIR', 'TMP', 'TEMP'];
  if (!names.some((name) => written.get(name)) && runtime.requestSync('fileIO.hasTemp')) return '/.temp';
  const readable = [...runtime.requestSync<string[]>('environment.names'), ...written.keys()];
  const { env } = runtime.require<NodeJS.Process>('process');
  const found = names.map((name) => readable.includes(name) && env[name]).find(Boolean) || '/tmp';
  return found.replace(/(?<=.)\/$/, '');
}

// The same answers on every machine. Node too reports no processors or interfaces where it cannot see them.
export default {
  EOL: '\n',
  devNull: '/dev/null',
  constants,
  platform: () => PLATFORM,
  arch: () => ARCH,
  type: () => 'Linux',
  machine: () => 'x86_64',
  release: () => '0.0.0',
  version: () => '',
  endianness: () => 'LE',
  hostname: () => 'localhost',
  homedir: () => HOME,
  tmpdir,
  userInfo: () => ({ uid: -1, gid: -1, username: 'plugin', homedir: HOME, shell: null }),
  availableParallelism: () => 1,
  cpus: () => [],
  networkInterfaces: () => ({}),
  loadavg: () => [0, 0, 0],
  totalmem: () => 0,
  freemem: () => 0,
  uptime: () => runtime.now() / 1000,
  ...unsupportedMembers('os', 'getPriority setPriority'),
};
