import { join } from 'node:path';
import { Evidence, type EvidenceInit, type Zone } from '../../policy/evidence/evidence.ts';
import { PolicyLevel } from '../../policy/levels/policy-level.ts';
import {
  type Explanation,
  explainPolicy,
  type PolicyInput,
  type PolicyLevels,
  resolvePolicy,
} from '../../policy/levels/resolve.ts';
import { PermissionSet, type PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { Binder } from '../gate/binder.ts';
import { examineInstalled, installedNameOf } from '../install/sources.ts';
import { checkHostVersion, evidenceFor } from '../loading/source-loader.ts';
import { readLoadOptions, readSource } from '../option-schemas.ts';
import type { DomainOptions, LoadOptions } from '../options.ts';
import type { Kernel } from '../wiring.ts';

/** A plugin whose evidence is in, and of which nothing has run. */
export interface Candidate {
  readonly source: string | URL;
  readonly options: LoadOptions;
  readonly bundle: Bundle;
  readonly evidence: Evidence;
  /** Of an installed plugin: what it is trusted with beyond policy, at this moment. */
  readonly consent?: (() => Promise<PermissionSet | undefined>) | undefined;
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

/** Takes a source through evidence and policy to a grant. */
export class GrantResolver {
  readonly #kernel: Kernel;

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
  }

  async examine(spelled: string | URL, given: LoadOptions): Promise<Candidate> {
    const { hooks, loader, specs } = this.#kernel;
    hooks.refuseReentry();
    const source = readSource(spelled);
    const options = readLoadOptions('load', given, specs);
    const name = installedNameOf(this.#kernel, source, options);
    if (name !== undefined) return examineInstalled(this.#kernel, name, options);
    const bundle = await loader.load(source);
    return { source, options, bundle, evidence: await this.evidenceOf(bundle, options.zone) };
  }

  /** Throws for a bundle that this host takes under no grant. */
  async evidenceOf(bundle: Bundle, zone: Zone | undefined): Promise<Evidence> {
    const { hooks, publishers, appBase, zones, version } = this.#kernel;
    if (bundle.signer) await publishers.refuseDistrusted(bundle.signer);
    checkHostVersion(bundle.manifest, version);
    const gathered = evidenceFor(bundle, { appBase, zones, zone });
    return hooks.ask('provideAssemblyEvidence', [bundle, gathered], amended(gathered));
  }

  /** A plugin that may not run is no exception here: the explanation holds the error. */
  async decide(
    { bundle, evidence, options, consent }: Candidate,
    domain: DomainTerms,
    levels?: PolicyLevels,
  ): Promise<Explanation> {
    const { specs, policy, appBase } = this.#kernel;
    const { request } = bundle.manifest;
    const isExplicit = options.grant !== undefined;
    const allowed = isExplicit ? specs.parse(options.grant) : await this.#hostsOwnResolution(evidence);
    const consented = await consent?.();
    const added = options.allow === undefined ? undefined : specs.parse(options.allow);
    const binder = new Binder({ appBase, pluginFolder: bundle.folder });
    const refuse = request.refuse && (await binder.bind(request.refuse, 'check'));
    const real = await binder.lookUp([request.minimum, request.optional, refuse, allowed, added, consented], 'grant');
    const input: PolicyInput = {
      name: bundle.name,
      evidence,
      levels: { ...policy.levels, appDomain: domain.level, ...levels },
      request: { ...request, refuse },
      allowed,
      execution: isExplicit,
      added,
      bind: (set) => set.mapPaths(real),
    };
    const explanation = explainPolicy({ ...input, consented });
    // A person's consent does not overrule the application's own level.
    const own = consented && explanation.levels.find(({ level }) => level === 'appDomain');
    if (!own) return explanation;
    return explainPolicy({ ...input, consented: consented.intersect(own.permissions.withAppendFromWrite()) });
  }

  async termsOf(name: string, options: DomainOptions): Promise<DomainTerms> {
    const { hooks } = this.#kernel;
    hooks.refuseReentry();
    const given = Evidence.from(options.evidence);
    const evidence = await hooks.ask('provideAppDomainEvidence', [given], amended(given));
    const level = await hooks.ask('domainPolicy', [{ name, evidence, policy: options.policy }], (answer) => {
      if (answer === undefined || answer instanceof PolicyLevel) return answer ?? options.policy;
      throw new TypeError('it returned something other than a PolicyLevel');
    });
    return { evidence, level, grant: options.grant };
  }

  async grantOfDomain(name: string, { evidence, grant, level }: DomainTerms): Promise<PermissionSet> {
    const { specs, policy, dataDir } = this.#kernel;
    if (grant !== undefined) return specs.bind(specs.parse(grant), undefined, 'grant').union('Execution');
    if (Object.keys(evidence.toJSON()).length === 0) return PermissionSet.unrestricted;
    const allowed = await this.#hostsOwnResolution(evidence);
    // A domain has no folder, so where policy says ${plugin} it gets a path that leads nowhere.
    const bind = (set: PermissionSet): PermissionSet => specs.bind(set, join(dataDir, 'cache', 'no-plugin'), 'grant');
    return resolvePolicy({ name, evidence, allowed, bind, levels: { ...policy.levels, appDomain: level } }).grant;
  }

  #hostsOwnResolution(evidence: Evidence): Promise<PermissionSet | undefined> {
    const { hooks, specs } = this.#kernel;
    return hooks.ask('resolvePolicy', [evidence], (spec) => (spec === undefined ? undefined : specs.parse(spec)));
  }
}
