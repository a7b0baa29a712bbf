import { join } from 'node:path';
import { Evidence, type EvidenceInit, type Zone } from '../../policy/evidence/evidence.ts';
import { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { OptionsToReach } from '../../policy/levels/remedy.ts';
import {
  type Explanation,
  explainPolicy,
  type PolicyInput,
  type PolicyLevels,
  resolvePolicy,
} from '../../policy/levels/resolve.ts';
import { PermissionSet, type PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Bundle, Signer } from '../bundling/bundle.ts';
import { checkHostVersion } from '../bundling/manifest.ts';
import { Binder } from '../gate/binder.ts';
import type { Specs } from '../gate/specs.ts';
import type { Candidate } from '../loading/candidate.ts';
import { evidenceFor, type Zones } from '../loading/evidence.ts';
import type { DomainGrants } from '../runtime/domain-state.ts';
import type { EntryWarnings } from './entry-warnings.ts';
import type { Hooks } from './hooks.ts';

interface ResolverServices {
  readonly appBase: string;
  readonly dataDir: string;
  /** The application's. */
  readonly version: string | undefined;
  readonly zones: Zones;
  readonly specs: Specs;
  readonly hooks: Hooks;
  readonly policy: { readonly levels: PolicyLevels; optionsToReach: OptionsToReach };
  readonly warnings: EntryWarnings;
  readonly publishers: { refuseDistrusted(signer: Signer): Promise<void> };
}

/** What the application says of a domain. */
interface DomainClaims {
  readonly evidence?: Evidence | EvidenceInit | undefined;
  readonly grant?: PermissionSpec | undefined;
  readonly policy?: PolicyLevel | undefined;
}

/** What a domain's grant, and that of its plugins, is worked out from. */
export interface DomainTerms {
  readonly evidence: Evidence;
  readonly grant: PermissionSpec | undefined;
  readonly level: PolicyLevel | undefined;
}

const amended =
  (evidence: Evidence) =>
  (answer: Evidence | EvidenceInit | undefined): Evidence => {
    if (answer === null) throw new TypeError('it returned null, and not evidence');
    return answer instanceof Evidence ? answer : evidence.with(answer ?? {});
  };

/** Takes a bundle through evidence and policy to a grant. */
export class GrantResolver {
  readonly #services: ResolverServices;

  constructor(services: ResolverServices) {
    this.#services = services;
  }

  /** Where policy names the hash of a plugin without its guessed modules, only the code that this hash covers runs. */
  asNamedByPolicy(bundle: Bundle, domainLevel: PolicyLevel | undefined): Bundle {
    const { withoutGuesses } = bundle;
    if (!withoutGuesses) return bundle;
    const levels = [...Object.values(this.#services.policy.levels), domainLevel];
    const groups = levels.flatMap((level: PolicyLevel | undefined) => level?.groups() ?? []);
    const isNamed = ({ hash }: Bundle): boolean =>
      groups.some(({ group: { condition } }) => condition.type === 'hash' && condition.matches({ hash }));
    return isNamed(withoutGuesses) ? withoutGuesses : bundle;
  }

  /** Throws for a bundle that this host takes under no grant. */
  async evidenceOf(bundle: Bundle, zone: Zone | undefined): Promise<Evidence> {
    const { hooks, publishers, appBase, zones, version } = this.#services;
    if (bundle.signer) await publishers.refuseDistrusted(bundle.signer);
    checkHostVersion(bundle.manifest, version);
    const gathered = evidenceFor(bundle, { appBase, zones, zone });
    return hooks.ask('provideAssemblyEvidence', [bundle, gathered], amended(gathered));
  }

  /** A plugin that may not run is no exception here: the explanation holds the error. */
  async decide(
    { bundle, evidence, options, consent, isScript }: Candidate,
    domain: DomainTerms,
    levels?: PolicyLevels,
  ): Promise<Explanation> {
    const { specs, policy, appBase, warnings } = this.#services;
    const { request } = bundle.manifest;
    const isExplicit = options.grant !== undefined;
    const allowed = isExplicit ? specs.parse(options.grant) : await this.#hostsOwnResolution(evidence);
    const consented = await consent?.();
    const added = specs.parse(options.allow ?? {});
    const inForce = { ...policy.levels, appDomain: domain.level, ...levels };
    warnings.check(bundle, { levels: allowed ? {} : inForce, grant: allowed, allow: added });
    const binder = new Binder({ appBase, pluginFolder: bundle.folder });
    const refuse = request.refuse && (await binder.bind(request.refuse, 'check'));
    const real = await binder.lookUp([request.minimum, request.optional, refuse, allowed, added, consented], 'grant');
    const input: PolicyInput = {
      name: bundle.name,
      evidence,
      levels: inForce,
      optionsToReach: (level) => policy.optionsToReach(level),
      request: { ...request, refuse },
      allowed,
      execution: isExplicit,
      added: added.isEmpty ? undefined : added,
      // Scripts of one name would share a store, so only the application's own word gives them one.
      bind: (set) => (isScript && !isExplicit ? set.without('isolatedStorage') : set).mapPaths(real),
    };
    const explanation = explainPolicy({ ...input, consented });
    // A person's consent does not overrule the application's own level.
    const own = consented && explanation.levels.find(({ level }) => level === 'appDomain');
    if (!own) return explanation;
    return explainPolicy({ ...input, consented: consented.intersect(own.permissions.withAppendFromWrite()) });
  }

  async forDomain(name: string, options: DomainClaims): Promise<DomainGrants> {
    const { policy } = this.#services;
    const terms = await this.termsOf(name, options);
    return {
      evidence: terms.evidence,
      level: terms.level,
      get revision(): unknown {
        return policy.levels;
      },
      ofDomain: () => this.#grantOfDomain(name, terms),
      ofPlugin: (candidate) => this.decide(candidate, terms),
    };
  }

  async termsOf(name: string, options: DomainClaims): Promise<DomainTerms> {
    const { hooks } = this.#services;
    hooks.refuseReentry();
    const given = Evidence.from(options.evidence);
    const evidence = await hooks.ask('provideAppDomainEvidence', [given], amended(given));
    const level = await hooks.ask('domainPolicy', [{ name, evidence, policy: options.policy }], (answer) => {
      if (answer === undefined || answer instanceof PolicyLevel) return answer ?? options.policy;
      throw new TypeError('it returned something other than a PolicyLevel');
    });
    return { evidence, level, grant: options.grant };
  }

  async #grantOfDomain(name: string, { evidence, grant, level }: DomainTerms): Promise<PermissionSet> {
    const { specs, policy, dataDir } = this.#services;
    if (grant !== undefined) return specs.bind(specs.parse(grant), undefined, 'grant').union('Execution');
    if (Object.keys(evidence.toJSON()).length === 0) return PermissionSet.unrestricted;
    const allowed = await this.#hostsOwnResolution(evidence);
    // A domain has no folder, so where policy says ${plugin} it gets a path that leads nowhere.
    const bind = (set: PermissionSet): PermissionSet => specs.bind(set, join(dataDir, 'cache', 'no-plugin'), 'grant');
    const levels = { ...policy.levels, appDomain: level };
    return resolvePolicy({ name, evidence, allowed, bind, levels, optionsToReach: (one) => policy.optionsToReach(one) })
      .grant;
  }

  #hostsOwnResolution(evidence: Evidence): Promise<PermissionSet | undefined> {
    const { hooks, specs } = this.#services;
    return hooks.ask('resolvePolicy', [evidence], (spec) => (spec === undefined ? undefined : specs.parse(spec)));
  }
}
