import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { LimitException } from '../../common/errors.ts';
import { KeyedQueue } from '../../common/queue.ts';
import { TokenBucket } from '../../common/token-bucket.ts';
import type { Caller, CallingPlugin } from '../../gate/capability.ts';
import type { UiProvider, UiWindow, WindowOwner } from '../../ui/provider.ts';
import { perRun } from '../shared/per-run.ts';

const MAX_WAITING_PROMPTS = 8;
const PROMPT_BURST = 30;
const MS_PER_PROMPT = 3000;

const ALL_WINDOWS = PermissionSet.from({ ui: { window: 'AllWindows' } });

const codePoint = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;

function originOf(url: string | undefined): string {
  if (url === undefined || !URL.canParse(url)) return 'unknown origin';
  const { protocol, host, pathname } = new URL(url);
  // A site's path is whatever its publisher likes. A file's path stays percent-encoded, which keeps spaces out.
  if (protocol !== 'file:') return `${protocol}//${host}`;
  return `file://${host}${pathname.length > 60 ? `/…${pathname.slice(-60)}` : pathname}`;
}

export function ownerOf({ name, evidence }: Pick<CallingPlugin, 'name' | 'evidence'>): WindowOwner {
  return {
    name: printableLine(name.slice(0, 214).replace(/[^\p{Lu}\p{Ll}\p{Lo}\p{Nd} @/._+-]/gu, codePoint), 64),
    origin: printableLine(originOf(evidence.url)),
    zone: evidence.zone ?? 'Unknown',
  };
}

export function windowFor(caller: Caller, title: string): UiWindow {
  const owner = caller.isGranted(ALL_WINDOWS) ? undefined : ownerOf(caller.plugin);
  return { title, owner, user: caller.domain.user, signal: caller.stopped };
}

const promptsOf = perRun(() => ({ waiting: 0, allowance: new TokenBucket(PROMPT_BURST, MS_PER_PROMPT) }));

function admit(caller: Caller): { waiting: number } {
  const prompts = promptsOf(caller);
  if (prompts.waiting >= MAX_WAITING_PROMPTS || !prompts.allowance.take()) {
    throw new LimitException(
      'ERR_LIMIT',
      `Too many prompts: a plugin may have ${MAX_WAITING_PROMPTS} waiting, and show ${PROMPT_BURST} in a burst, then one every ${MS_PER_PROMPT / 1000} seconds.`,
    );
  }
  return prompts;
}

/** The gate shows a plugin the message of a TypeError, which from the application's provider is not its to read. */
export async function fromProvider<T>(use: () => T | Promise<T>): Promise<T> {
  try {
    return await use();
  } catch (cause) {
    throw cause instanceof PlugwardError ? cause : new Error('The UI provider failed.', { cause });
  }
}

const queues = new WeakMap<UiProvider, KeyedQueue>();

/** Shows one prompt, once those before it for the same person have closed. */
export async function ask<T>(
  caller: Caller,
  provider: UiProvider | undefined,
  demanded: PermissionSet,
  show: (provider: UiProvider) => Promise<T>,
): Promise<T> {
  if (!provider) {
    throw new PlugwardError(
      'ERR_NO_UI',
      'Nobody can be asked: this host has no UI provider. Give createHost one, such as `ui: new TerminalUi()`.',
    );
  }
  const prompts = admit(caller);
  const queue = queues.get(provider) ?? new KeyedQueue();
  queues.set(provider, queue);
  prompts.waiting++;
  try {
    const answer = await caller.waitForPerson(() =>
      queue.run(caller.domain.user, () => fromProvider(() => show(provider)), caller.stopped),
    );
    // Policy may have changed while the person thought.
    if (!caller.isGranted(demanded)) caller.demand(demanded);
    return answer;
  } finally {
    prompts.waiting--;
  }
}
