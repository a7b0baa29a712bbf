import { setTimeout as sleep } from 'node:timers/promises';
import { printableText } from '../policy/text/printable.ts';
import type { Signer } from './bundling/bundle.ts';
import { Inputs } from './bundling/inputs.ts';
import { outsideContext } from './common/async-context.ts';
import type { DataFiles } from './database/data-files.ts';
import type { PostgresFiles } from './database/postgres-files.ts';
import type { Publishers } from './install/publishers.ts';
import type { SourceServices } from './install/services.ts';
import { Updates } from './install/updates.ts';
import type { WatchOptions } from './options.ts';
import type { TrustSettings } from './packages/publishers.ts';
import { recheckSigner } from './packages/reading.ts';
import type { PolicyAdmin } from './policy-admin/index.ts';
import { policyPoller } from './policy-admin/watch.ts';
import type { DomainGrants, DomainState } from './runtime/domain-state.ts';

/** It polls: the system's watchers miss renames, swapped links and shared folders, and a notification can be lost. */
const POLL_MS = 250;
/** How long running plugins keep trust that cannot be read, so that they outlast a restart of the database. */
const GRACE_MS = 5000;

interface WatcherServices {
  readonly sources: SourceServices;
  readonly policy: PolicyAdmin;
  readonly files: DataFiles;
  readonly publishers: Publishers;
  readonly signers: TrustSettings & { readonly database: PostgresFiles | undefined };
  readonly closing: AbortSignal;
}

/** The option `watch`: brings what others change to the running plugins, until the host closes. */
export class Watcher {
  readonly #services: WatcherServices;
  readonly #onError: WatchOptions['onError'];
  readonly #updates: Updates;
  readonly #domains = new Set<DomainState>();
  /** Those under way since the last change, so that the many tenants of one package cost one check. */
  #checks = new WeakMap<Signer, Promise<void>>();
  #revision: unknown;
  #lastRead = performance.now();

  constructor(services: WatcherServices, options: true | WatchOptions) {
    this.#services = services;
    this.#onError = options === true ? undefined : options.onError;
    this.#updates = new Updates(services.sources, (error) => this.#report(error));
    // Apart, so that a database which is down holds up no change of policy.
    outsideContext(() => {
      void this.#repeat(policyPoller(services.policy));
      void this.#repeat(() => this.#pollTrust());
    });
  }

  add(domain: DomainState): void {
    this.#domains.add(domain);
    void domain.whenEnded.then(() => this.#domains.delete(domain));
  }

  /** The same grants, but none for a plugin whose signer has lost its standing since it was loaded. */
  checkingSigners(grants: DomainGrants): DomainGrants {
    const ofPlugin: DomainGrants['ofPlugin'] = async (candidate) => {
      if (candidate.bundle.signer) await this.#check(candidate.bundle.signer);
      return grants.ofPlugin(candidate);
    };
    return Object.assign(Object.create(grants), { ofPlugin });
  }

  async #check(signer: Signer): Promise<void> {
    const { publishers, signers } = this.#services;
    const checks = this.#checks;
    const check = async (): Promise<void> => {
      await publishers.refuseDistrusted(signer);
      await recheckSigner(signer, { ...signers, saved: await signers.database?.view() }, new Inputs());
    };
    if (!checks.has(signer))
      checks.set(
        signer,
        check().finally(() => checks.delete(signer)),
      );
    await checks.get(signer);
  }

  async #pollTrust(): Promise<Error[]> {
    const { files, policy, signers } = this.#services;
    let outage: Error | undefined;
    const revision = await files.poll().catch((error: Error) => {
      outage = error;
    });
    if (!outage) this.#lastRead = performance.now();
    else if (performance.now() - this.#lastRead < GRACE_MS) return [outage];
    if (signers.database) signers.database.outage = outage;
    if (revision !== this.#revision) {
      this.#revision = revision;
      this.#checks = new WeakMap();
      await policy.renew();
    }
    if (outage) return [outage];
    // At each look, for a plugin that was still loading at the last.
    for (const domain of this.#domains) this.#updates.follow(domain, revision);
    return [];
  }

  /** A fault is reported once for as long as it lasts. */
  async #repeat(poll: () => Promise<Error[]>): Promise<void> {
    let reported: string[] = [];
    for (;;) {
      await sleep(POLL_MS, undefined, { ref: false });
      if (this.#services.closing.aborted) return;
      const errors = await poll().catch((error: Error) => [error]);
      for (const error of errors) if (!reported.includes(error.message)) this.#report(error);
      reported = errors.map(({ message }) => message);
    }
  }

  #report(error: Error): void {
    const { closing, sources } = this.#services;
    if (closing.aborted) return;
    const message = `A change could not be taken up. ${error.message}`;
    sources.logger.error({ err: error }, message);
    const warn = (): void => process.emitWarning(printableText(message), { type: 'PlugwardWarning' });
    const tell = async (): Promise<unknown> => (this.#onError ?? warn)(error);
    tell().catch(warn);
  }
}
