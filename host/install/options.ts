import type { Zone } from '../../policy/evidence/evidence.ts';

/** The options of `host.installed.rollback`. */
export interface RollbackOptions {
  /** Goes ahead although a plugin would lack one that it needs. */
  readonly force?: boolean | undefined;
}

/** The options of `host.installed.install`. */
export interface InstallOptions extends RollbackOptions {
  /** Answers the question, where one may be asked. */
  readonly yes?: boolean | undefined;
  /** Refuses where it would ask. */
  readonly noPrompt?: boolean | undefined;
  /** By default, what the host's `zones` say of the package's origin. */
  readonly zone?: Zone | undefined;
  /** Gives up the download or the question, and changes nothing. */
  readonly signal?: AbortSignal | undefined;
}

/** The options of `host.installed.update`. */
export interface UpdateOptions extends InstallOptions {
  /** By default, where it was installed from. */
  readonly from?: string | URL | undefined;
}

/** The options of `host.installed.uninstall`. */
export interface UninstallOptions extends RollbackOptions {
  /** Also removes its isolated stores, those of every user. */
  readonly removeData?: boolean | undefined;
}
