import { printableLine } from '../../policy/text/printable.ts';
import { SecurityException } from '../../policy/walk/security-exception.ts';
import { isUsualProbe, type ListedRefusal, type RefusalList } from '../audit/refusal-list.ts';
import { withCauses } from './causes.ts';
import { toJson, writeNotice } from './output.ts';

const MAX_LISTED = 10;
/** An SDK tries dozens of variables. Past this many that are not even set, they share a line. */
const MAX_UNSET = 3;

const isUnset = ({ variable }: ListedRefusal): boolean => variable !== undefined && process.env[variable] === undefined;

function linesOf(refusal: ListedRefusal): string[] {
  const { exception, operation, count } = refusal;
  const { problem, advice, flags } = exception.wording;
  const notes = [count > 1 && `${count} times`, isUnset(refusal) && 'not set'].filter(Boolean).join(', ');
  const note = notes && ` (${notes})`;
  if (flags) return [`  ${printableLine(operation, 100)}${note}, allowed by: ${flags}`];
  return [`  ${problem}${note}`, ...advice.split('\n').map((line) => `    ${line}`)];
}

function namesLine(title: string, refusals: readonly ListedRefusal[]): string[] {
  const names = printableLine(refusals.map(({ variable }) => variable).join(' '), 300);
  return names ? [`  ${title} (each takes --allow-env NAME): ${names}`] : [];
}

function textOf(refusals: readonly ListedRefusal[], omitted: number): string {
  const own = refusals.filter((one) => !isUsualProbe(one));
  const unset = own.filter(isUnset);
  const folded = unset.length > MAX_UNSET ? unset : [];
  const listed = [...own.filter((one) => !isUnset(one)), ...(folded.length > 0 ? [] : unset)];
  const more = Math.max(0, listed.length - MAX_LISTED) + omitted;
  return [
    'plugward: these were refused, and the plugin went on without them:',
    ...listed.slice(0, MAX_LISTED).flatMap(linesOf),
    ...(more > 0 ? [`  and ${more} more`] : []),
    ...namesLine('variables that are not set', folded),
    ...namesLine('variables that many packages look at', refusals.filter(isUsualProbe)),
  ].join('\n');
}

/** The report of a failure shows the refusals that caused it. */
function forgetReported(list: RefusalList, failure: unknown): void {
  for (const error of withCauses(failure)) if (error instanceof SecurityException) list.delete(error);
}

function reportSwallowed(list: RefusalList, format: 'text' | 'json'): void {
  const refusals = list.all.filter((one) => !(isUsualProbe(one) && isUnset(one)));
  const { omitted } = list;
  // Nearly every package looks at TERM or LANG, so those alone are no news.
  if (omitted === 0 && refusals.every((one) => isUsualProbe(one) && !isAskedFor(one))) return;
  const records = refusals.map(({ exception, operation, count }) => {
    const { plugin, reason, demanded, remedy } = exception;
    return { plugin, operation, reason, demanded, remedy, count };
  });
  writeNotice(format === 'json' ? toJson({ refusals: records, omitted }) : textOf(refusals, omitted));
}

/** Whoever sets one of these means it to have an effect. */
const isAskedFor = ({ variable = '' }: ListedRefusal): boolean => /^(NODE_ENV|DEBUG|TZ)$/.test(variable);

/** After `run`, lists the refusals that the plugin or its libraries caught. */
export async function listingSwallowed(
  list: RefusalList,
  format: 'text' | 'json',
  run: () => Promise<void>,
): Promise<void> {
  list.clear();
  try {
    await run();
  } catch (error) {
    forgetReported(list, error);
    // As JSON, a failure is the one document on standard error.
    if (format === 'text') reportSwallowed(list, format);
    throw error;
  }
  reportSwallowed(list, format);
}
