import type { Evidence } from '../../../policy/evidence/evidence.ts';
import type { Log } from '../../common/logger.ts';

/** A plugin's wish that one of its stores may grow past the quota of its grant. */
export interface QuotaRequest {
  readonly plugin: string;
  readonly evidence: Evidence;
  readonly scope: string;
  readonly user: string;
  /** All three in bytes. */
  readonly used: number;
  readonly quota: number;
  readonly requested: number;
}

/** What the host lends to every built-in capability. */
export interface HostServices {
  /** A real, absolute path. */
  readonly appBase: string;
  /** A real, absolute path, which may not exist yet. */
  readonly dataDir: string;
  /** Real paths of Plugward's own data, caches and policy, which no plugin may change whatever its grant. */
  readonly protectedPaths: readonly string[];
  readonly logger: Log;
  /** Whose data host code means when it names no user. */
  readonly user: string;
  /** The path of the Node that helper processes run on. */
  findNode(): string;
  approveQuota(request: QuotaRequest): Promise<boolean>;
}
