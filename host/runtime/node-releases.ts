// Where the private Node comes from, and whether there is a newer one.
import { spawnSync } from 'node:child_process';
import semver from 'semver';
import { RUNTIME_PACKAGES } from './locate.ts';

const ANSWER_WITHIN_MS = 15_000;
/** What this release was tested with, for when the registry does not answer. */
export const KNOWN_NODE = '24.21.0';

/** The package that `node` would fetch in its install script. */
export function nodePackage(): string {
  const platform = process.platform === 'win32' ? 'win' : process.platform;
  return `node-${platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : ''}${platform}-${process.arch}`;
}

/** The newest release of the private Node's line, or undefined if npm's registry does not tell. */
export function newestNode(): string | undefined {
  const { stdout } = spawnSync('npm', ['view', nodePackage(), 'versions', '--json', '--fetch-retries=0'], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
    timeout: ANSWER_WITHIN_MS,
    shell: process.platform === 'win32',
  });
  try {
    return semver.maxSatisfying<string>([JSON.parse(stdout)].flat(), RUNTIME_PACKAGES.node) ?? undefined;
  } catch {
    return undefined;
  }
}
