import { isAbsolute } from 'node:path';
import { type PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import { element, writeXml } from '../../policy/text/xml.ts';
import { ASSERTION } from '../../policy/walk/stack-walk.ts';
import { portablePath } from '../bundling/paths.ts';
import type { StoreAdmin } from '../capabilities/storage/index.ts';
import { LimitException } from '../common/errors.ts';
import { inPluginFolder } from '../common/paths/bind-path.ts';
import { trueSpelling } from '../common/paths/spelling.ts';
import { isWithin } from '../common/paths/within.ts';
import type { AuditEvent, AuditSink } from '../gate/guard.ts';
import type { Specs } from '../gate/specs.ts';
import { grantable, USUAL_QUOTA } from '../grants/grantable.ts';
import type { Candidate } from '../loading/candidate.ts';

const MAX_DEMANDS = 10_000;
const MAX_REFUSALS = 1000;
const MAX_CHARACTERS = 4 * 2 ** 20;

/** A demand that the ceiling did not cover, and how often it was made. */
export interface LearnedRefusal {
  readonly operation: string;
  readonly demanded: PermissionSet;
  readonly count: number;
}

/** The smallest request that covers what a plugin demanded and was allowed. */
export interface LearnedRequest {
  /** Paths are relative to `appBase` or start with `${plugin}`, where they can. */
  readonly permissions: PermissionSet;
  /** What it was refused. None of this is in `permissions`. */
  readonly refused: readonly LearnedRefusal[];
  /** The `permissions` of a manifest. */
  toManifest(): { permissions: { minimum: PermissionLiteral } };
  /** A ClickOnce application manifest, which a manifest's `permissions` can name. */
  toXml(): string;
}

function clickOnceXml(permissions: PermissionSet): string {
  const set = permissions.toElement();
  const request = element('applicationRequestMinimum', {}, [
    { ...set, attributes: { ...set.attributes, ID: 'Custom' } },
    element('defaultAssemblyRequest', { permissionSetReference: 'Custom' }),
  ]);
  const trustInfo = element('trustInfo', { xmlns: 'urn:schemas-microsoft-com:asm.v2' }, [
    element('security', {}, [request]),
  ]);
  const assembly = element('assembly', { xmlns: 'urn:schemas-microsoft-com:asm.v1', manifestVersion: '1.0' }, [
    trustInfo,
  ]);
  return `<?xml version="1.0" encoding="utf-8"?>\n${writeXml(assembly)}\n`;
}

/** Neither its request nor an earlier consent has a say. What its manifest refuses, it still does not get. */
export function underCeiling({ bundle, options, consent, ...rest }: Candidate): Candidate {
  const manifest = { ...bundle.manifest, request: { refuse: bundle.manifest.request.refuse } };
  const grant = options.grant ?? (options.zone === undefined ? 'Internet' : undefined);
  return {
    ...rest,
    bundle: { ...bundle, manifest },
    options: { ...options, grant },
    consent: consent && (async () => undefined),
  };
}

interface LearnerServices {
  readonly appBase: string;
  readonly specs: Specs;
  readonly stores: StoreAdmin;
}

/** Gathers the decisions about one plugin. It only listens. */
export class Learner implements AuditSink {
  readonly hearsAllowed = true;
  readonly #services: LearnerServices;
  readonly #candidate: Candidate;
  readonly #domain: string;
  readonly #demands = new Map<string, PermissionSet>();
  readonly #refusals = new Map<string, LearnedRefusal>();
  #characters = 0;
  #isOverrun = false;

  constructor(services: LearnerServices, candidate: Candidate, domain: string) {
    this.#services = services;
    this.#candidate = candidate;
    this.#domain = domain;
  }

  record({ domain, frames, action, operation, demanded, allowed }: AuditEvent): void {
    if (domain !== this.#domain || this.#isOverrun) return;
    const depth = frames.findIndex(({ plugin }) => plugin === this.#candidate.bundle.name);
    // Only a Demand walks outwards, and a plugin that asserts answers for it itself.
    const isShielded = frames.slice(0, depth).some(({ scopes }) => action !== 'demand' || scopes.includes('assert'));
    if (depth < 0 || (allowed && isShielded)) return;

    const key = allowed ? String(demanded) : `${operation} ${demanded}`;
    const refusal = this.#refusals.get(key);
    if (!refusal && !this.#demands.has(key)) this.#characters += key.length;
    if (allowed) this.#demands.set(key, demanded);
    else this.#refusals.set(key, { operation, demanded, count: (refusal?.count ?? 0) + 1 });
    this.#isOverrun =
      this.#demands.size > MAX_DEMANDS || this.#refusals.size > MAX_REFUSALS || this.#characters > MAX_CHARACTERS;
  }

  async result(ceiling: PermissionSet): Promise<LearnedRequest> {
    if (this.#isOverrun) {
      throw new LimitException(
        'ERR_LIMIT',
        `Learning keeps at most ${MAX_DEMANDS} different demands and ${MAX_REFUSALS} refusals, in 4 MB. Give the plugin less to do, or name its folders in the manifest by hand.`,
      );
    }
    const asserts = Object.values(this.#candidate.bundle.manifest.security).some(({ assert }) => assert);
    const demanded = PermissionSet.unionOf([
      ...[...this.#demands.values()].map((one) => grantable(one, this.#services.specs)),
      ...(asserts ? [ASSERTION] : []),
    ]);
    const wanted = (await this.#withQuota(demanded.union('Execution'))).intersect(ceiling.withAppendFromWrite());
    const permissions = this.#portable(withoutImpliedAppend(wanted.lacking(wanted.withRole('identity'))));
    const refused = [...this.#refusals.values()].map((one) => ({
      ...one,
      demanded: this.#portable(grantable(one.demanded, this.#services.specs)),
    }));
    return Object.freeze({
      permissions,
      refused,
      toManifest: () => ({ permissions: { minimum: permissions.toJSON() } }),
      toXml: () => clickOnceXml(permissions),
    });
  }

  /** A demand for a store names no quota, and a request without one could keep nothing. */
  async #withQuota(demanded: PermissionSet): Promise<PermissionSet> {
    const { isolatedStorage } = demanded.toJSON();
    if (typeof isolatedStorage !== 'object') return demanded;
    const { bundle, evidence } = this.#candidate;
    const stores = await this.#services.stores.list({ plugin: { name: bundle.name, evidence } });
    const used = Math.max(0, ...stores.map((store) => store.used));
    return demanded.union({
      isolatedStorage: { ...isolatedStorage, quota: used > USUAL_QUOTA ? 2 * used : USUAL_QUOTA },
    });
  }

  #portable(set: PermissionSet): PermissionSet {
    const appBase = trueSpelling(this.#services.appBase);
    const { folder } = this.#candidate.bundle;
    return set.mapPaths((path) => {
      if (!isAbsolute(path)) return path;
      const inApplication = isWithin(path, appBase) ? `./${portablePath(appBase, path)}` : undefined;
      // Where one folder holds the other, the inner one is meant; where they are the same, the application's.
      const inPlugin = inPluginFolder(path, folder);
      return (isWithin(appBase, folder) ? (inApplication ?? inPlugin) : (inPlugin ?? inApplication)) ?? path;
    });
  }
}

function withoutImpliedAppend(set: PermissionSet): PermissionSet {
  const { fileIO } = set.toJSON();
  if (typeof fileIO !== 'object' || !fileIO.write || !fileIO.append) return set;
  return set.lacking({ fileIO: { append: fileIO.write } });
}
