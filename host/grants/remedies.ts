import type { OptionsToReach } from '../../policy/levels/remedy.ts';
import { type PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import { jsonLine, quoted, shortened } from '../../policy/text/printable.ts';
import type { Diagnosis } from '../../policy/walk/security-exception.ts';
import { type Shortfall, shortfallsOf } from '../../policy/walk/shortfalls.ts';
import type { Refusal } from '../../policy/walk/stack-walk.ts';
import { type Advisor, type Check, refusalOf } from '../gate/guard.ts';
import type { Chain } from '../gate/interfaces.ts';
import type { Specs } from '../gate/specs.ts';
import { allowFlags } from './allow-flags.ts';
import { grantable, USUAL_QUOTA } from './grantable.ts';
import { type Finding, findWithholders, missingFrom } from './withholders.ts';

export interface RemedyServices {
  readonly isCommandLine: boolean;
  readonly specs: Specs;
  readonly policy: { optionsToReach: OptionsToReach };
}

const MAX_LITERAL = 1000;
/** Of those that lack something, on the way out through the callers. */
const MAX_SHORTFALLS = 8;
/** A plugin can demand thousands of entries at once, and again and again. */
const MAX_ENTRIES = 50;
const TOO_LARGE = `No remedy is worked out for a demand of more than ${MAX_ENTRIES} entries. See the error's "demanded".`;

const entriesIn = (value: unknown): number =>
  typeof value === 'object' && value ? Object.values(value).reduce((sum: number, part) => sum + entriesIn(part), 0) : 1;

const literal = (permissions: PermissionLiteral): string => shortened(jsonLine(permissions), MAX_LITERAL);

/** No grant holds an identity or what only .NET knows, and a plugin that has ended or is suspended holds nothing. */
function canBeGranted({ frame: { plugin }, needed }: Shortfall<Chain>): boolean {
  if (plugin.hasEnded || !plugin.grant.overlaps('Execution')) return false;
  return needed.withRole('identity').isEmpty && needed.withoutInert() === needed;
}

/** The demand for a store names no quota, and a store without one could keep nothing. */
function withQuota(shortfall: Shortfall<Chain>): Shortfall<Chain> {
  const { frame, of, needed } = shortfall;
  const { isolatedStorage } = needed.toJSON();
  if (typeof isolatedStorage !== 'object') return shortfall;
  const held =
    frame[of].effective.grant.storageQuota() || (of === 'plugin' && frame.plugin.explanation.allowed.storageQuota());
  const quota = Math.min(held || USUAL_QUOTA, USUAL_QUOTA);
  return { frame, of, needed: needed.union({ isolatedStorage: { ...isolatedStorage, quota } }) };
}

const TEMP_ADVICE = 'If that is os.tmpdir(), grant read and write of ${temp} instead: a folder of its own.';

/** That is what os.tmpdir() gives a plugin which has no folder of its own. */
const isInSharedTemp = ({ fileIO }: PermissionLiteral): boolean =>
  typeof fileIO === 'object' &&
  Array.isArray(fileIO.write) &&
  fileIO.write.some((path) => /^\/tmp(\/[^/]+)?$/.test(path));

function adviceIfScoped({ reason, frame }: Refusal): string {
  const name = quoted(frame.plugin.name);
  if (reason === 'context') return `No grant would help, since ${name} has lost its async context.`;
  const scope = reason === 'deny' ? `a Deny in ${name} covers it` : `a PermitOnly in ${name} leaves it out`;
  return `No grant alone would help, since ${scope}. Change that first.`;
}

/** Works out what would fix a refusal. Its time goes with the size of the demand, and not with that of policy. */
export class Remedies implements Advisor {
  readonly #services: RemedyServices;

  constructor(services: RemedyServices) {
    this.#services = services;
  }

  diagnose(check: Check & { readonly shown: PermissionLiteral }, refusal: Refusal): Diagnosis {
    const { specs, policy } = this.#services;
    if (entriesIn(check.shown) > MAX_ENTRIES) return { shown: check.shown, advice: TOO_LARGE };
    const shown = check.shown.fileIO ? specs.shown(check.demanded) : check.shown;
    if (['deny', 'permitOnly', 'context'].includes(refusal.reason)) return { shown };
    const whole = wholeOf(check);
    if (typeof whole === 'string') return { shown, advice: whole };
    if (entriesIn(whole.toJSON()) > MAX_ENTRIES) return { shown, advice: TOO_LARGE };
    const found = shortfallsOf(check.chain, (chain) => refusalOf({ ...check, chain, demanded: whole }));
    if (!Array.isArray(found)) return { shown, advice: adviceIfScoped(found) };
    if (!found.every(canBeGranted)) return { shown };

    const isStore = check.operation.startsWith('isolatedStorage.');
    const shortfalls = found.slice(0, MAX_SHORTFALLS).map((one) => (isStore ? withQuota(one) : one));
    const [first] = shortfalls;
    if (!first) return { shown };
    const findings = shortfalls.map((one) => findWithholders(one, specs, (level) => policy.optionsToReach(level)));
    const needed = grantable(PermissionSet.unionOf(shortfalls.map((one) => one.needed)), specs);
    const where = findings.flat().map(({ withholder }) => withholder);
    const remedy = { plugin: first.frame.plugin.name, permissions: specs.shown(needed), where };

    const parts = shortfalls.map((one, index) => this.#advise(one, findings[index] as Finding[]));
    const mayLend = check.action === 'demand' && first.frame.plugin !== check.chain.plugin;
    const lines = [
      ...(check.advice ? [check.advice] : []),
      ...parts.flatMap((part) => part.lines),
      ...(isInSharedTemp(remedy.permissions) ? [TEMP_ADVICE] : []),
      ...(mayLend ? [`Or ${quoted(check.chain.plugin.name)} can assert it.`] : []),
    ];
    return { shown, remedy, advice: lines.join('\n'), flags: parts.length === 1 ? parts[0]?.flags : undefined };
  }

  #advise({ frame: { plugin }, needed }: Shortfall<Chain>, findings: Finding[]): { lines: string[]; flags?: string } {
    const { specs, isCommandLine } = this.#services;
    const name = quoted(plugin.name);
    const lines: string[] = [];
    const allowers = findings.filter(({ withholder: { kind } }) => kind !== 'manifest' && kind !== 'domain');
    let flags: string | undefined;
    const { allowed } = plugin.explanation;
    const toGrant = grantable(missingFrom(allowed, needed), specs);
    const missing = specs.shown(toGrant);
    // Only a wildcard covers a URL and still does not meet its demand. In a union, it would absorb the new entry.
    const isAbsorbed = missing.web !== undefined && toGrant.only('web').isSubsetOf(allowed);
    if (allowers[0] && isAbsorbed) {
      const why = 'A wildcard does not reach a private address, and absorbs an entry that is added from elsewhere';
      lines.push(
        `${why}. To allow it, put ${literal(missing)} in the same list as the wildcard that ${name} is granted.`,
      );
    } else if (allowers[0]) {
      // The command line gives `allow` to the one plugin that its flags are for.
      const takesFlags = isCommandLine && plugin.candidate.options.allow !== undefined;
      if (takesFlags && jsonLine(missing).length <= MAX_LITERAL) flags = allowFlags(missing);
      const how = flags ? `. Add to the command:\n  ${flags}` : waysToGrant(allowers[0], isCommandLine);
      lines.push(`To allow it, grant ${name} ${literal(missing)}${how}`);
      const levels = allowers.flatMap(({ text }) => text ?? []);
      lines.push(...levels.map((text, index) => (flags && index === 0 ? `Or change policy. ${text}` : text)));
    }
    for (const { withholder } of findings) {
      const what = literal(withholder.permissions);
      if (withholder.kind === 'domain') {
        lines.push(
          `The domain ${quoted(withholder.domain)} withholds it. To allow it, add ${what} to the "grant" of createDomain(), or to what policy gives the domain's evidence.`,
        );
      } else if (withholder.kind === 'manifest' && withholder.part === 'refuse') {
        lines.push(`The manifest of ${name} refuses it. To allow it, take ${what} out of "permissions.refuse".`);
      } else if (withholder.kind === 'manifest') {
        const why = allowers[0] ? 'In any case, it' : 'Policy allows it, but it';
        lines.push(`${why} was not asked for: add ${what} to "permissions.optional" in the manifest of ${name}.`);
      }
    }
    return flags && allowers.length === findings.length ? { lines, flags } : { lines };
  }
}

function wholeOf({ whole, demanded }: Check): PermissionSet | string {
  try {
    return whole?.() ?? demanded;
  } catch {
    // It looks at the disk. The refusal must be raised and audited whatever is found there.
    return demanded;
  }
}

function waysToGrant({ withholder: { kind } }: Finding, isCommandLine: boolean): string {
  if (kind === 'grant') return ': add it to the "grant" option, which stands in for policy.';
  if (kind === 'securityManager') return ": add it to what the security manager's resolvePolicy() gives.";
  return isCommandLine ? ' in policy.' : ': with the "allow" option of load(), or in policy.';
}
