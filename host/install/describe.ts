import { fileURLToPath } from 'node:url';
import { describePermissions } from '../../policy/permissions/describe.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { printableLine, quoted } from '../../policy/text/printable.ts';
import type { Signer } from '../bundling/bundle.ts';
import type { Candidate } from '../loading/candidate.ts';
import { wrap } from '../ui/frame.ts';
import { needsOf } from './dependencies.ts';
import type { Offer } from './offer.ts';

const HANG = '      ';

/** A path, or a URL without its query, which may hold a token. */
export function placeOf(url: string): string {
  const { protocol, origin, pathname } = new URL(url);
  return printableLine(protocol === 'file:' ? fileURLToPath(url) : origin + pathname, 500);
}

/** The name in a certificate that was not verified is anybody's claim, so it is not shown. */
function publisherLine(signer: Signer | undefined): string {
  if (!signer) return 'unknown: the package is not signed';
  if (signer.publisher) return `${quoted(signer.publisher.subject)}, verified`;
  return `unknown: ${signer.publisherProblem ? 'its certificate is not trusted here' : 'it has no certificate'}`;
}

/** One line each, the dangerous first and marked. */
export const permissionLines = (set: PermissionSet): string[] =>
  describePermissions(set).map(({ text, dangerous }) => `  ${dangerous ? '!' : '-'} ${text}`);

const section = (title: string, set: PermissionSet): string[] =>
  set.isEmpty ? [] : [title, ...describePermissions(set).map(({ text }) => `  - ${text}`)];

/** Indents the further rows of a long line, or a path with spaces could pass for a line of Plugward's own. */
export function hangingRows(text: string, width: number): string {
  const rowsOf = (line: string): string[] => wrap(line, Math.max(width - HANG.length, 1));
  return text
    .split('\n')
    .map((line) => rowsOf(line).join(`\n${HANG}`))
    .join('\n');
}

export function describeOffer({ bundle, evidence }: Candidate, offer: Offer, previous: string | undefined): string {
  const { name, version, signer, manifest } = bundle;
  const needs = needsOf(manifest).map(([other]) => quoted(other));
  const dangers = describePermissions(offer.shown).filter(({ dangerous }) => dangerous).length;
  const lines = [
    `Plugin:     ${quoted(name)} ${version}${previous && previous !== version ? `, in place of ${previous}` : ''}`,
    `Publisher:  ${publisherLine(signer)}`,
    ...(signer ? [`Key:        ${signer.strongName.publicKey}`] : []),
    `From:       ${placeOf(bundle.url)} (${evidence.zone} zone)`,
    ...(needs.length > 0 ? [`Calls:      ${needs.join(', ')}`] : []),
    '',
    offer.isDifference ? 'Beyond what it has now, it asks to:' : 'It asks to:',
    ...permissionLines(offer.shown),
    ...section('Within that, it will not:', offer.refused.intersect(offer.shown)),
    ...section('Policy does not let it, even with your consent:', offer.withheld),
    // Last, where a long list cannot scroll it away.
    ...(dangers > 0 ? ['', `Dangerous permissions, marked with !: ${dangers}`] : []),
  ];
  return lines.map((line) => printableLine(line, Number.POSITIVE_INFINITY)).join('\n');
}
