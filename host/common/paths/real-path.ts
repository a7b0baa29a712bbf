import { lstatSync, readlink, readlinkSync, realpath, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, parse, resolve } from 'node:path';
import { isOnLocalVolume } from './mounts.ts';
import { trueSpelling } from './spelling.ts';
import { isWithin, segmentsOf } from './within.ts';

/** Bounds the work that a chain of links can cause. */
const MAX_LINKS = 40;
const MAX_SEGMENTS_FROM_LINKS = 512;

interface Question {
  ask: 'realpath' | 'readlink';
  path: string;
  /** The system has just looked at these names, so it answers from memory. */
  seen?: boolean;
}
/** A path, or the code of the error. */
type Answer = { path: string; code?: undefined } | { path?: undefined; code: unknown };
type Walk = Generator<Question, string, Answer>;

/** Goes name by name from a real folder. What is missing or unreadable counts as a plain name, so nothing fails. */
function* walkFrom(start: string, names: string[], keepLinksIn?: string): Walk {
  const pending = names.toReversed();
  const missing: string[] = [];
  let existing = start;
  let links = 0;
  let segmentsFromLinks = 0;
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    if (name === '.') continue;
    if (name === '..') {
      if (missing.pop() === undefined) existing = dirname(existing);
      continue;
    }
    const next = join(existing, name);
    const answer = missing.length > 0 ? undefined : yield { ask: 'readlink', path: next };
    if (answer?.code === 'EINVAL') existing = next;
    else if (answer?.path === undefined || (keepLinksIn && isWithin(existing, keepLinksIn))) missing.push(name);
    else {
      const { root } = parse(answer.path);
      const target = segmentsOf(answer.path.slice(root.length));
      segmentsFromLinks += target.length;
      // No operation follows the last name of a canonical path, so one on this link fails with ELOOP.
      if (++links > MAX_LINKS || segmentsFromLinks > MAX_SEGMENTS_FROM_LINKS) return next;
      if (isAbsolute(answer.path)) existing = root;
      pending.push(...target.reverse());
    }
  }
  // On macOS and Windows this also undoes short names and other spellings.
  if (existing !== start) existing = (yield { ask: 'realpath', path: existing }).path ?? existing;
  return join(existing, ...missing);
}

function walkFromRoot(path: string, keepLinksIn?: string): Walk {
  const { root } = parse(path);
  return walkFrom(root, segmentsOf(path.slice(root.length)), keepLinksIn);
}

function* walk(path: string): Walk {
  const whole = yield { ask: 'realpath', path };
  if (whole.path !== undefined) return whole.path;
  const parent = yield { ask: 'realpath', path: dirname(path), seen: true };
  if (parent.path === undefined) return yield* walkFromRoot(path);
  const entry = join(parent.path, basename(path));
  const isMissing = (yield { ask: 'readlink', path: entry, seen: true }).code === 'ENOENT';
  return isMissing ? entry : yield* walkFrom(parent.path, [basename(path)]);
}

const failure = (error: unknown): Answer => ({ code: (error as NodeJS.ErrnoException).code });

function answerNow({ ask, path }: Question): Answer {
  try {
    return { path: ask === 'realpath' ? realpathSync.native(path) : readlinkSync(path) };
  } catch (error) {
    return failure(error);
  }
}

/** With callbacks, because the promise API takes a stack trace for each missing name. */
function answerLater({ ask, path }: Question): Promise<Answer> {
  return new Promise<Answer>((settle) => {
    const call = ask === 'realpath' ? realpath.native : readlink;
    call(path, (error, found) => settle(error ? failure(error) : { path: found }));
  }).catch(failure);
}

/** Elsewhere realpath has given the true spelling already. */
const respelled = (path: string): string => (process.platform === 'linux' ? trueSpelling(path) : path);

function finishNow(steps: Walk): string {
  let step = steps.next();
  while (!step.done) step = steps.next(answerNow(step.value));
  return respelled(step.value);
}

const RECENT_MS = 1000;
const MAX_RECENT = 4096;
/** Paths on local volumes that lately proved to be their own real path, so that the kernel has their names in memory. */
const recent = new Set<string>();
let recentSince = 0;

/** Looks at every name again, from the root, and stops at a link: it could lead to a volume that makes one wait. */
function isStillReal(path: string): boolean {
  const now = performance.now();
  if (now - recentSince > RECENT_MS || recent.size > MAX_RECENT) {
    recent.clear();
    recentSince = now;
  }
  if (!recent.has(path) || !isOnLocalVolume(path)) return false;
  let at = '';
  try {
    return segmentsOf(path).every((name) => {
      at += `/${name}`;
      return !lstatSync(at).isSymbolicLink();
    });
  } catch {
    return false;
  }
}

/** Where an absolute path really leads, in its true spelling, whether or not anything is there. Never throws. */
export async function realPath(path: string): Promise<string> {
  if (isStillReal(path)) return respelled(path);
  const steps = walk(path);
  let step = steps.next();
  for (let isFirst = true; !step.done; isFirst = false) {
    const answer = step.value.seen ? answerNow(step.value) : await answerLater(step.value);
    if (isFirst && answer.path === path && isOnLocalVolume(path)) recent.add(path);
    step = steps.next(answer);
  }
  return respelled(step.value);
}

export const realPathSync = (path: string): string => finishNow(walk(path));

/** Like `realPathSync`, but a link that lies within `folder` counts as a plain name. */
export const realPathKeepingLinksIn = (path: string, folder: string): string => finishNow(walkFromRoot(path, folder));

/** Where a path leads, and then each link on the way there, which could be replaced to make it lead elsewhere. */
export function placesOf(path: string): string[] {
  const links = new Set<string>();
  const pending = [path];
  for (const each of pending) {
    for (let step = each; dirname(step) !== step; step = dirname(step)) {
      const entry = trueSpelling(join(realPathSync(dirname(step)), basename(step)));
      const target = links.has(entry) ? undefined : answerNow({ ask: 'readlink', path: entry }).path;
      if (target === undefined) continue;
      links.add(entry);
      pending.push(resolve(dirname(entry), target));
    }
  }
  return [realPathSync(path), ...links];
}
