// The system calls that a sandbox process may make, as a classic BPF program for the kernel's seccomp.
import { constants } from 'node:fs';

/** Each call's number on x86-64 and, where it has one, on arm64. */
type Numbers = readonly [x64: number, arm64?: number];

/** Allowed with any arguments. */
// biome-ignore format: one subject to a paragraph
const FREE: Readonly<Record<string, Numbers>> = {
  // Descriptors that it has. Its pipes are sockets, whose kind Node asks for.
  read: [0, 63], write: [1, 64], readv: [19, 65], writev: [20, 66], pread64: [17, 67], lseek: [8, 62], close: [3, 57],
  dup: [32, 23], dup2: [33], dup3: [292, 24], getsockname: [51, 204], getsockopt: [55, 209], shutdown: [48, 210],
  // Finding its own files.
  stat: [4], lstat: [6], fstat: [5, 80], newfstatat: [262, 79], statx: [332, 291], access: [21], faccessat: [269, 48],
  faccessat2: [439, 439], readlink: [89], readlinkat: [267, 78], getdents64: [217, 61], getcwd: [79, 17],
  // The event loop.
  pipe2: [293, 59], eventfd2: [290, 19], epoll_create1: [291, 20], epoll_ctl: [233, 21], epoll_wait: [232],
  epoll_pwait: [281, 22], poll: [7], ppoll: [271, 73],
  // Memory.
  brk: [12, 214], mmap: [9, 222], munmap: [11, 215], mremap: [25, 216], mprotect: [10, 226], madvise: [28, 233],
  membarrier: [324, 283], pkey_alloc: [330, 289], pkey_free: [331, 290], pkey_mprotect: [329, 288],
  // Threads, and its own signals.
  futex: [202, 98], set_robust_list: [273, 99], set_tid_address: [218, 96], rseq: [334, 293], arch_prctl: [158],
  sched_yield: [24, 124], sched_getaffinity: [204, 123], sched_getparam: [143, 121], sched_getscheduler: [145, 120],
  rt_sigaction: [13, 134], rt_sigprocmask: [14, 135], rt_sigreturn: [15, 139], sigaltstack: [131, 132],
  restart_syscall: [219, 128], exit: [60, 93], exit_group: [231, 94],
  // Time, chance, and facts about itself.
  clock_gettime: [228, 113], clock_getres: [229, 114], clock_nanosleep: [230, 115], nanosleep: [35, 101],
  gettimeofday: [96, 169], getrandom: [318, 278], getrusage: [98, 165], getrlimit: [97, 163], sysinfo: [99, 179],
  uname: [63, 160], getpid: [39, 172], getppid: [110, 173], gettid: [186, 178], getuid: [102, 174],
  geteuid: [107, 175], getgid: [104, 176], getegid: [108, 177], capget: [125, 90],
  // The launcher, which is under the filter too, starts Node and waits for it. The filter outlasts an execve.
  execve: [59, 221], wait4: [61, 260],
};

/** What setpriv still does after it has loaded the filter. None of these can add a right. */
const SETPRIV: Readonly<Record<string, Numbers>> = {
  capset: [126, 91],
  landlock_create_ruleset: [444, 444],
  landlock_add_rule: [445, 445],
  landlock_restrict_self: [446, 446],
};

/** The first argument of each names a process or a thread. */
const SIGNALS: Readonly<Record<string, Numbers>> = { kill: [62, 129], tkill: [200, 130], tgkill: [234, 131] };

/** Passes if the low 32 bits of an argument, under the mask, are one of the values. The kernel reads no more of these. */
interface Condition {
  readonly argument: number;
  readonly mask?: number;
  readonly values: readonly number[];
}

type Rule = readonly [Numbers, Condition?];

const CLONE_THREAD = 0x1_0000;
const CLONE_NAMESPACES = 0x7e02_0000;
const WRITING = constants.O_WRONLY | constants.O_RDWR | constants.O_CREAT | constants.O_TRUNC;
const FCNTL = { F_DUPFD: 0, F_GETFD: 1, F_SETFD: 2, F_GETFL: 3, F_SETFL: 4, F_DUPFD_CLOEXEC: 1030 };
const IOCTL = { TCGETS: 0x5401, FIONREAD: 0x541b, FIONBIO: 0x5421, FIOCLEX: 0x5451 };
const PRCTL = { SET_KEEPCAPS: 8, SET_NAME: 15, GET_NAME: 16, CAPBSET_READ: 23, SET_NO_NEW_PRIVS: 38 };

const RESTRICTED: Readonly<Record<string, Rule>> = {
  // Threads only. A filter cannot read the flags of clone3, so that is left out, and the C library falls back to this.
  clone: [[56, 220], { argument: 0, mask: CLONE_THREAD | CLONE_NAMESPACES, values: [CLONE_THREAD] }],
  open: [[2], { argument: 1, mask: WRITING, values: [0] }],
  openat: [[257, 56], { argument: 2, mask: WRITING, values: [0] }],
  // Not F_SETOWN, which is a way to signal another process.
  fcntl: [[72, 25], { argument: 1, values: Object.values(FCNTL) }],
  ioctl: [[16, 29], { argument: 1, values: Object.values(IOCTL) }],
  prctl: [[157, 167], { argument: 0, values: Object.values(PRCTL) }],
  // Its own limits only.
  prlimit64: [[302, 261], { argument: 0, values: [0] }],
};

const PROCESSORS: Readonly<Record<string, { column: 0 | 1; auditArch: number }>> = {
  x64: { column: 0, auditArch: 0xc000_003e },
  arm64: { column: 1, auditArch: 0xc000_00b7 },
};

/** A jump skips that many instructions. */
type Instruction = readonly [code: number, skipIfTrue: number, skipIfFalse: number, operand: number];

const load = (offset: number): Instruction => [0x20, 0, 0, offset];
const and = (mask: number): Instruction => [0x54, 0, 0, mask];
const ifEqual = (value: number, skip: number, otherwise: number): Instruction => [0x15, skip, otherwise, value];
const verdict = (action: number): Instruction => [0x06, 0, 0, action];

/** In the kernel's `seccomp_data`. */
const OFFSET = { number: 0, arch: 4, arguments: 16 };
const ALLOW = verdict(0x7fff_0000);
const KILL = verdict(0x8000_0000);
const EPERM = verdict(0x5_0000 + 1);
/** As an older kernel would answer, which is what libraries have fallbacks for. */
const ENOSYS = verdict(0x5_0000 + 38);

function judge(condition: Condition | undefined): Instruction[] {
  if (!condition) return [ALLOW];
  const { argument, mask = 0xffff_ffff, values } = condition;
  const matches = values.map((value, index) => ifEqual(value, values.length - index, 0));
  return [load(OFFSET.arguments + 8 * argument), and(mask), ...matches, EPERM, ALLOW];
}

export const hasSeccompFilter = (arch: string = process.arch): boolean => Object.hasOwn(PROCESSORS, arch);

/**
 * `pid` is for a process that setpriv starts: it has no namespace to hide other processes, so it may signal only that
 * one. Throws for a processor that has no filter.
 */
export function seccompFilter({ pid, arch = process.arch }: { pid?: number; arch?: string } = {}): Buffer {
  const processor = PROCESSORS[arch];
  if (!processor) throw new RangeError(`There is no seccomp filter for ${arch}.`);
  const itself = pid === undefined ? undefined : { argument: 0, values: [pid] };
  const rules: Rule[] = [
    ...Object.values({ ...FREE, ...(itself && SETPRIV) }).map((numbers): Rule => [numbers]),
    ...Object.values(SIGNALS).map((numbers): Rule => (itself ? [numbers, itself] : [numbers])),
    ...Object.values(RESTRICTED),
  ];
  // A call through another of the processor's interfaces has other numbers.
  const program = [load(OFFSET.arch), ifEqual(processor.auditArch, 1, 0), KILL, load(OFFSET.number)];
  for (const [numbers, condition] of rules) {
    const number = numbers[processor.column];
    const body = judge(condition);
    if (number !== undefined) program.push(ifEqual(number, 0, body.length), ...body);
  }
  program.push(ENOSYS);

  const bytes = Buffer.alloc(8 * program.length);
  for (const [index, [code, skipIfTrue, skipIfFalse, operand]] of program.entries()) {
    bytes.writeUInt16LE(code, 8 * index);
    bytes.set([skipIfTrue, skipIfFalse], 8 * index + 2);
    bytes.writeUInt32LE(operand, 8 * index + 4);
  }
  return bytes;
}
