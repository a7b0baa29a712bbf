import type { Evidence, EvidenceInit } from '../../policy/evidence/evidence.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Manifest } from '../bundling/bundle.ts';
import type { QuotaRequest } from '../capabilities/shared/services.ts';
import {
  type Activator,
  type ApplicationInfo,
  type ApplicationTrust,
  decideTrust,
  type TrustContext,
} from './trust-decision.ts';

/** `undefined` leaves things as they are. */
export type HookResult<T> = T | undefined | Promise<T | undefined>;

/** A plugin that is about to be judged. None of its code has run, and its manifest is its own word. */
export interface BundleInfo {
  readonly name: string;
  readonly version: string;
  readonly manifest: Manifest;
  /** The script that would run, with all its dependencies. */
  readonly code: string;
  /** SHA-256, in hex, of the code, the manifest and the assets. */
  readonly hash: string;
  /** The file: URL of the real source, or the URL after redirects. */
  readonly url: string;
}

/** A domain that is about to be made. */
export interface DomainInfo {
  readonly name: string;
  readonly evidence: Evidence;
  /** The level given to createDomain. */
  readonly policy: PolicyLevel | undefined;
}

/**
 * The application's say in security decisions: extend it, and override what you need. Each method may be async, and
 * `undefined` leaves things as they are. One that throws, hangs or loads a plugin fails the load that asked.
 */
export class HostSecurityManager {
  /** An Evidence replaces the plugin's; a plain object changes only the facts that it names. */
  provideAssemblyEvidence(_bundle: BundleInfo, evidence: Evidence): HookResult<Evidence | EvidenceInit> {
    return evidence;
  }

  /** A domain that ends up with evidence, and was given no grant, gets what policy gives that evidence. */
  provideAppDomainEvidence(evidence: Evidence): HookResult<Evidence | EvidenceInit> {
    return evidence;
  }

  /** The domain's AppDomain level. */
  domainPolicy(domain: DomainInfo): HookResult<PolicyLevel> {
    return domain.policy;
  }

  /** Stands in for all policy levels. The plugin's own request still applies. */
  resolvePolicy(_evidence: Evidence): HookResult<PermissionSpec> {
    return undefined;
  }

  /**
   * Whether a package is installed with what it asks for. An override can leave it to the usual order, which may ask
   * a person, by returning `undefined` or calling `super`. Nothing lifts a plugin above the Enterprise level.
   */
  determineApplicationTrust(
    application: ApplicationInfo,
    _activator: Activator,
    context: TrustContext,
  ): HookResult<ApplicationTrust | boolean> {
    return decideTrust(application, context);
  }

  /** Whether a store may grow past the quota of its grant. */
  approveQuota(_request: QuotaRequest): HookResult<boolean> {
    return false;
  }
}
