import { ARCH, PLATFORM } from '../helpers/platform.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { written } from './environment-writes.internal.ts';

/** Linux's names in the order of their numbers, from 1. */
const numbered = (prefix: string, names: string): Record<string, number> =>
  Object.fromEntries(names.split(/\s+/).map((name, at) => [prefix + name, at + 1]));

const signals = numbered(
  'SIG',
  `HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN TTOU URG XCPU
  XFSZ VTALRM PROF WINCH IO PWR SYS`,
);
const errno = numbered(
  'E',
  `PERM NOENT SRCH INTR IO NXIO 2BIG NOEXEC BADF CHILD AGAIN NOMEM ACCES FAULT NOTBLK BUSY EXIST XDEV NODEV NOTDIR ISDIR
  INVAL NFILE MFILE NOTTY TXTBSY FBIG NOSPC SPIPE ROFS MLINK PIPE DOM RANGE DEADLK NAMETOOLONG NOLCK NOSYS NOTEMPTY LOOP`,
);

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
  constants: { signals, errno, priority: {}, dlopen: {} },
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
