// The systems for which isolated-vm, or the private Node, has no binary.
import { readFileSync } from 'node:fs';
import semver from 'semver';
import { ifReadable } from '../common/shortage.ts';

export interface System {
  readonly platform: string;
  readonly arch: string;
  /** 'musl', or the version of glibc. */
  readonly libc?: string | undefined;
}

const SHIPPED = ['linux x64', 'linux arm64', 'darwin arm64', 'win32 x64'];
const FIRST_GLIBC = '2.34';
const NAMES: Readonly<Record<string, string>> = { 'darwin x64': 'Intel Macs', 'win32 arm64': 'Windows on Arm' };

/** ldd is a script that names its C library. Node's own report would tell too, but it can wait for the network. */
function libc(): string | undefined {
  const ldd = ifReadable(() => readFileSync('/usr/bin/ldd', 'utf8')) ?? '';
  return ldd.includes('musl') ? 'musl' : /libc[^\n]*\) (\d+\.\d+)/i.exec(ldd)?.[1];
}

const thisSystem = (): System => ({ platform: process.platform, arch: process.arch, libc: libc() });

/** Why isolated-vm's own binaries do not run here, and what to do. Undefined where they do. */
export function noAddonBinary({ platform, arch, libc }: System = thisSystem()): string | undefined {
  const key = `${platform} ${arch}`;
  const compile = 'Reinstall Plugward on Node 24 with Python and a C++20 compiler, so that npm builds one.';
  if (!SHIPPED.includes(key)) return `isolated-vm has no binary for ${NAMES[key] ?? key}. ${compile}`;
  const glibc = semver.coerce(libc);
  if (!glibc || semver.satisfies(glibc, `>=${FIRST_GLIBC}`)) return undefined;
  return (
    `isolated-vm's binary needs glibc ${FIRST_GLIBC}, and this system has ${libc}. ` +
    'Use a newer one, such as Debian 12, Ubuntu 22.04 or RHEL 9, or compile isolated-vm on Node 24.'
  );
}

/** Why `setup` cannot install a runtime that works here, and what to do. Undefined where it can. */
export function noPrivateRuntime(system: System = thisSystem()): string | undefined {
  const musl =
    'The Node that "plugward setup" fetches needs glibc, and this system has musl, as Alpine does. ' +
    'Run the application on Node 24 or 26, such as the image node:24-alpine, and reinstall Plugward there.';
  return noAddonBinary(system) ?? (system.libc === 'musl' ? musl : undefined);
}
