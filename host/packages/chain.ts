import type { X509Certificate } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { certificateParser } from './certificate.ts';
import { faultAt, type Link } from './chain-rules.ts';

/** Eight certificates that all certify one another make 13,700 paths. */
const MAX_PATHS = 100;
const MAX_CERTIFICATE_BYTES = 65_536;

/** For the publisher's certificate and each that it leads to, those that signed it. The publisher's comes first. */
export type IssuerGraph = ReadonlyMap<X509Certificate, readonly X509Certificate[]>;

export const subjectOf = (certificate: X509Certificate): string => (certificate.subject ?? '').replaceAll('\n', ', ');

export const isIssuedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);

const isAmong = (certificates: readonly X509Certificate[], { raw }: X509Certificate): boolean =>
  certificates.some((other) => other.raw.equals(raw));

/** `certificates` are a package's, the publisher's own first. Each signature is checked once. */
export function issuerGraph(certificates: readonly X509Certificate[], roots: readonly X509Certificate[]): IssuerGraph {
  const candidates = [...roots, ...certificates.slice(1).filter((each) => !isAmong(roots, each))];
  const graph = new Map(certificates.slice(0, 1).map((own) => [own, [] as X509Certificate[]]));
  for (const [certificate, issuers] of graph) {
    issuers.push(...candidates.filter((issuer) => issuer !== certificate && isIssuedBy(certificate, issuer)));
    for (const issuer of issuers) if (!graph.has(issuer)) graph.set(issuer, []);
  }
  return graph;
}

/** Gives a function that says what is wrong with a chain. It parses each certificate once. */
async function chainChecker(now: number): Promise<(chain: readonly X509Certificate[]) => string | undefined> {
  const parse = await certificateParser();
  const parsed = new Map<X509Certificate, Link>();
  return (chain) => {
    const about = (certificate: X509Certificate, fault: string) =>
      `The certificate of "${subjectOf(certificate)}" ${fault}.`;
    const links: Link[] = [];
    let current = chain[0] as X509Certificate;
    try {
      for (current of chain) {
        if (current.raw.length > MAX_CERTIFICATE_BYTES) return about(current, 'is larger than the limit of 64 KB');
        const link = parsed.get(current) ?? { certificate: current, details: parse(current) };
        parsed.set(current, link);
        links.push(link);
      }
      for (const [depth, { certificate }] of links.entries()) {
        current = certificate;
        const fault = faultAt(links, depth, now);
        if (fault) return about(current, fault);
      }
      return undefined;
    } catch {
      return about(current, 'is malformed');
    }
  };
}

/** Why the publisher has no sound chain to a root, or undefined if it has one. Shorter paths are tried first. */
export async function chainProblem(
  graph: IssuerGraph,
  roots: readonly X509Certificate[],
  now: number,
): Promise<string | undefined> {
  const [own] = [...graph.keys()] as [X509Certificate];
  const unchained = `The certificate of "${subjectOf(own)}" has no chain to a root that this host trusts`;
  if (![...graph.keys()].some((each) => isAmong(roots, each))) return `${unchained}.`;

  const problemWith = await chainChecker(now);
  let firstProblem: string | undefined;
  const paths = [[own]];
  for (const [index, path] of paths.entries()) {
    if (index === MAX_PATHS) return `${unchained}, among the first ${MAX_PATHS} paths.`;
    const last = path.at(-1) as X509Certificate;
    if (isAmong(roots, last)) {
      const problem = problemWith(path);
      if (!problem) return undefined;
      firstProblem ??= problem;
      await setImmediate();
    }
    for (const issuer of graph.get(last) ?? []) if (!isAmong(path, issuer)) paths.push([...path, issuer]);
  }
  return firstProblem ?? `${unchained}.`;
}
