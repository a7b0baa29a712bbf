import { PolicyException } from '../../policy/text/errors.ts';
import { isRecord } from '../../policy/text/literal.ts';
import { printableLine, quoted } from '../../policy/text/printable.ts';
import { ownerOf } from '../capabilities/ui/windows.ts';
import {
  type Activator,
  type ApplicationInfo,
  type ApplicationTrust,
  decideTrust,
  type TrustContext,
} from '../grants/trust-decision.ts';
import type { Candidate } from '../loading/candidate.ts';
import { GUTTER } from '../ui/frame.ts';
import { columns } from '../ui/screen.ts';
import { TerminalUi } from '../ui/terminal.ts';
import { describeOffer, hangingRows } from './describe.ts';
import type { Offer } from './offer.ts';
import type { TrustBasis } from './record.ts';
import type { InstallServices } from './services.ts';

export interface Approval {
  readonly candidate: Candidate;
  readonly offer: Offer;
  readonly previousVersion: string | undefined;
  readonly activator: Activator;
  readonly yes: boolean;
  readonly noPrompt: boolean;
  readonly signal: AbortSignal;
}

function readAnswer(answer: unknown): ApplicationTrust | undefined {
  if (answer === undefined) return undefined;
  if (typeof answer === 'boolean') return { trusted: answer };
  if (!isRecord(answer) || typeof answer.trusted !== 'boolean') {
    throw new TypeError('it returned something other than true, false or { trusted }');
  }
  return { trusted: answer.trusted, reason: typeof answer.reason === 'string' ? answer.reason : undefined };
}

/** Puts an offer to the HostSecurityManager. Throws, with the request in the message, unless it is trusted. */
export async function approve(
  { ui, hooks, trust, publishers }: InstallServices,
  approval: Approval,
): Promise<TrustBasis> {
  const { candidate, offer, previousVersion, activator, yes, noPrompt, signal } = approval;
  const { bundle, evidence } = candidate;
  const { name, version, manifest } = bundle;
  const description = describeOffer(candidate, offer, previousVersion);
  const application: ApplicationInfo = {
    name,
    version,
    previousVersion,
    evidence,
    manifest,
    requested: offer.agreed,
    excess: offer.excess,
    description,
  };
  let answer: boolean | undefined;
  const context: TrustContext = {
    isRemembered: offer.isRemembered,
    isWithinPolicy: offer.isWithinPolicy,
    isTrustedPublisher: await publishers.trusts(evidence),
    prompting: (await trust.promptingLevels())[evidence.zone ?? 'Untrusted'],
    yes,
    noPrompt,
    ignorePersistedDecision: false,
    async ask() {
      const title = previousVersion ? 'Update this plugin?' : 'Install this plugin?';
      const text = ui instanceof TerminalUi ? hangingRows(description, columns() - GUTTER.length - 1) : description;
      const window = { title, text, owner: ownerOf({ name, evidence }), user: activator.user, signal };
      try {
        answer = ui && (await ui.confirm(window)) === true;
      } catch (error) {
        if (Object(error).code !== 'ERR_NO_UI') throw error;
      }
      return answer;
    },
  };
  const { trusted, reason = 'The application does not trust it.' } =
    (await hooks.ask('determineApplicationTrust', [application, activator, context], readAnswer)) ??
    (await decideTrust(application, context));
  if (trusted) return answer ? 'consent' : context.isTrustedPublisher ? 'publisher' : yes ? 'consent' : 'host';

  const refusal = `${quoted(name)} ${version} was not installed. ${printableLine(reason)}`;
  throw new PolicyException(answer === undefined ? `${refusal}\n\n${description}` : refusal);
}
