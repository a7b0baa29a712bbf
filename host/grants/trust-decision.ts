import type { Evidence } from '../../policy/evidence/evidence.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Manifest } from '../bundling/bundle.ts';

export const PROMPTING_LEVELS = ['Enabled', 'AuthenticodeRequired', 'Disabled'] as const;

/** Whether a person may be asked to trust a plugin: always, only if its publisher is verified, or never. */
export type PromptingLevel = (typeof PROMPTING_LEVELS)[number];

/** A verified package that is about to be installed. None of its code has run. */
export interface ApplicationInfo {
  readonly name: string;
  readonly version: string;
  /** The version that it would replace. */
  readonly previousVersion: string | undefined;
  readonly evidence: Evidence;
  readonly manifest: Manifest;
  /** All that it would run with. Paths are real, or start with `${plugin}`. */
  readonly requested: PermissionSet;
  /** The part that neither policy nor the consent to the installed version covers. */
  readonly excess: PermissionSet;
  /** Publisher, origin and permissions in plain words, fit to print. For an update, only the difference. */
  readonly description: string;
}

/** Who set the installation going. */
export interface Activator {
  readonly action: 'install' | 'update';
  readonly user: string;
  /** The URL that was asked for, before redirects. */
  readonly source: string;
}

export interface TrustContext {
  /** A decision about this very package, from this very place, covers the request. */
  readonly isRemembered: boolean;
  /** Nothing in the request is beyond what policy gives. */
  readonly isWithinPolicy: boolean;
  readonly isTrustedPublisher: boolean;
  /** The level of the package's zone. */
  readonly prompting: PromptingLevel;
  /** The person agreed beforehand, as with --yes. */
  readonly yes: boolean;
  readonly noPrompt: boolean;
  /** Earlier decisions about this plugin do not count. */
  readonly ignorePersistedDecision: boolean;
  /** Shows the request. Undefined if there is nobody to ask. */
  ask(): Promise<boolean | undefined>;
}

export interface ApplicationTrust {
  readonly trusted: boolean;
  /** Shown with a refusal. */
  readonly reason?: string | undefined;
}

const TRUSTED: ApplicationTrust = Object.freeze({ trusted: true });

const refused = (reason: string): ApplicationTrust => ({ trusted: false, reason });

/** ClickOnce's order. A distrusted publisher never gets this far, so no stored decision or override lets one in. */
export async function decideTrust(
  { evidence, excess }: ApplicationInfo,
  context: TrustContext,
): Promise<ApplicationTrust> {
  if (!context.ignorePersistedDecision && (context.isRemembered || excess.isEmpty)) return TRUSTED;
  if (context.isTrustedPublisher || context.isWithinPolicy) return TRUSTED;

  const level = `The prompting level of the ${evidence.zone} zone is ${context.prompting}`;
  if (context.prompting === 'Disabled') {
    return refused(`${level}, so only a trusted publisher gets more than policy gives. See: plugward trust --help`);
  }
  if (context.prompting === 'AuthenticodeRequired' && !evidence.publisher) {
    return refused(`${level}, and the package has no certificate under a trusted root. See: plugward trust --help`);
  }
  const answer = context.yes || (context.noPrompt ? undefined : await context.ask());
  if (answer === undefined) {
    return refused('It needs consent, and nobody can be asked. Run this in a terminal, or agree with --yes.');
  }
  return answer ? TRUSTED : refused('The request was declined.');
}
