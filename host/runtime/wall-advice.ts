// What to tell a person about a wall that is missing.
import { readFileSync } from 'node:fs';
import type { Log } from '../common/logger.ts';
import { exists, ifReadable } from '../common/shortage.ts';
import type { Wall } from './confinement.ts';

/** A protection that is not in force. Each part is whole sentences. */
export interface Gap {
  readonly missing: string;
  readonly reason: string;
  readonly remedy: string;
}

/** What each launcher said when it failed. One that is not installed has no entry. */
export type Refusals = Partial<Record<Wall['kind'], string>>;

/** What decides the remedy. */
interface System {
  readonly platform: string;
  readonly isContainer: boolean;
  readonly appArmorRestricts: boolean;
}

const APPARMOR_SWITCH = '/proc/sys/kernel/apparmor_restrict_unprivileged_userns';
const STEPS = 'The steps are in Plugward\'s docs/guides/confinement.md, and "npx plugward doctor" checks them.';
const WARNING_CODE = 'PLUGWARD_CONFINEMENT';

const thisSystem = (): System => ({
  platform: process.platform,
  isContainer: ['/.dockerenv', '/run/.containerenv'].some(exists) || 'KUBERNETES_SERVICE_HOST' in process.env,
  appArmorRestricts: ifReadable(() => readFileSync(APPARMOR_SWITCH, 'utf8').trim()) === '1',
});

function remedyFor({ bubblewrap }: Refusals, { isContainer, appArmorRestricts }: System): string {
  if (isContainer) return 'Use an image with util-linux 2.41 or later, or let the container make user namespaces.';
  const profile = 'an AppArmor profile that allows user namespaces.';
  if (bubblewrap === undefined)
    return `Install the package "bubblewrap"${appArmorRestricts ? `, and give it ${profile}` : '.'}`;
  if (appArmorRestricts) return `Give bwrap ${profile}`;
  return 'Allow unprivileged user namespaces, or install util-linux 2.41 or later.';
}

function whyNoLandlock(said: string | undefined): string {
  if (said === undefined) return 'setpriv, which sets up Landlock, is not installed';
  return /unrecognized option/.test(said)
    ? 'setpriv is too old to set up Landlock'
    : `Landlock does not work (${said})`;
}

export function missingWall(refusals: Refusals, system: System = thisSystem()): Gap {
  const missing = 'Plugins run without the second wall, so one that escapes its isolate has the rights of this user.';
  if (system.platform !== 'linux') {
    const remedy = "Run plugins that you distrust on Linux, or accept this with confinement: 'off'.";
    return { missing, reason: 'It exists only on Linux.', remedy };
  }
  const { bubblewrap, landlock } = refusals;
  const first = bubblewrap === undefined ? 'is not installed' : `does not work here (${bubblewrap})`;
  const reason = `bubblewrap ${first}, and ${whyNoLandlock(landlock)}.`;
  return { missing, reason, remedy: `${remedyFor(refusals, system)} ${STEPS}` };
}

/** `said` is undefined where there is no filter to try. */
export function missingFilter(said: string | undefined): Gap {
  return {
    missing: 'Plugins run in bubblewrap without its seccomp filter, so all system calls are open to native code.',
    reason:
      said === undefined ? `There is none for ${process.arch}.` : `The sandbox does not start under it (${said}).`,
    remedy:
      "Use the official Node on x86-64 or arm64, with a kernel that has seccomp, or report this to Plugward's makers.",
  };
}

export const describeGap = ({ reason, remedy }: Gap): string => `${reason} ${remedy}`;

let hasWarned = false;

/** Once for each process, through the application's logger or else as a warning of Node's. */
export function warnOfGap(gap: Gap, logger: Log | undefined): void {
  if (hasWarned) return;
  hasWarned = true;
  const message = `${gap.missing} ${describeGap(gap)}`;
  if (logger) logger.warn({ code: WARNING_CODE }, message);
  else process.emitWarning(message, { code: WARNING_CODE });
}
