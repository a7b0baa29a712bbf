import type { Evidence, EvidenceInit } from '../../policy/evidence/evidence.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Bundle } from '../bundling/bundle.ts';
import type { QuotaRequest } from '../capabilities/shared/services.ts';
import {
  type Activator,
  type ApplicationInfo,
  type ApplicationTrust,
  decideTrust,
  type TrustContext,
} from './trust-decision.ts';

type Answer<T> = T | undefined | Promise<T | undefined>;

/** A plugin that is about to be judged. None of its code has run, and its manifest is its own word. */
export type BundleInfo = Pick<Bundle, 'name' | 'version' | 'manifest' | 'code' | 'hash' | 'url'>;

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
  provideAssemblyEvidence(_bundle: BundleInfo, evidence: Evidence): Answer<Evidence | EvidenceInit> {
    return evidence;
  }

  /** A domain that ends up with evidence, and was given no grant, gets what policy gives that evidence. */
  provideAppDomainEvidence(evidence: Evidence): Answer<Evidence | EvidenceInit> {
    return evidence;
  }

  /** The domain's AppDomain level. */
  domainPolicy(domain: DomainInfo): Answer<PolicyLevel> {
    return domain.policy;
  }

  /** Stands in for all policy levels. The plugin's own request still applies. */
  resolvePolicy(_evidence: Evidence): Answer<PermissionSpec> {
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
  ): Answer<ApplicationTrust | boolean> {
    return decideTrust(application, context);
  }

  /** Whether a store may grow past the quota of its grant. */
  approveQuota(_request: QuotaRequest): Answer<boolean> {
    return false;
  }
}
