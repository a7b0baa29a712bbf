import { readlink, readlinkSync, realpath, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, parse, sep } from 'node:path';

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

export const segmentsOf = (path: string): string[] => path.split(sep === '/' ? '/' : /[\\/]/).filter(Boolean);

/** Whether `path` is `folder` or lies below it. Both are canonical. */
export const isWithin = (path: string, folder: string): boolean =>
  path.startsWith(folder) && (path.length === folder.length || path[folder.length] === sep || folder.endsWith(sep));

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
  // Where the file system ignores case, only realpath knows the true spelling.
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
  return new Promise<Answer>((resolve) => {
    const call = ask === 'realpath' ? realpath.native : readlink;
    call(path, (error, found) => resolve(error ? failure(error) : { path: found }));
  }).catch(failure);
}

function finishNow(steps: Walk): string {
  let step = steps.next();
  while (!step.done) step = steps.next(answerNow(step.value));
  return step.value;
}

/** Where an absolute path really leads, whether or not anything is there. Never throws. */
export async function realPath(path: string): Promise<string> {
  const steps = walk(path);
  let step = steps.next();
  while (!step.done) step = steps.next(step.value.seen ? answerNow(step.value) : await answerLater(step.value));
  return step.value;
}

export const realPathSync = (path: string): string => finishNow(walk(path));

/** Like `realPathSync`, but a link that lies within `folder` counts as a plain name. */
export const realPathKeepingLinksIn = (path: string, folder: string): string => finishNow(walkFromRoot(path, folder));
