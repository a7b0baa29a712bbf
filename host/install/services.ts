import type { StoreAdmin } from '../capabilities/storage/index.ts';
import type { CommandLine } from '../common/command-line.ts';
import type { Log } from '../common/logger.ts';
import type { Specs } from '../gate/specs.ts';
import type { Hooks } from '../grants/hooks.ts';
import type { GrantResolver } from '../grants/resolver.ts';
import type { Zones } from '../loading/evidence.ts';
import type { SourceLoader } from '../loading/source-loader.ts';
import type { UiProvider } from '../ui/index.ts';
import type { Publishers } from './publishers.ts';
import type { InstallRepository } from './repository.ts';
import type { TrustAdmin } from './trust.ts';

/** What finding a plugin by its source needs, whether or not it is installed. */
export interface SourceServices {
  readonly appBase: string;
  /** There a name is typed by a person; elsewhere it is written in an application's code. */
  readonly isCommandLine: boolean;
  readonly command: CommandLine;
  readonly zones: Zones;
  readonly logger: Log;
  readonly specs: Specs;
  readonly hooks: Hooks;
  readonly loader: SourceLoader;
  readonly resolver: GrantResolver;
  readonly repository: InstallRepository;
}

/** What changing the installed plugins needs besides. */
export interface InstallServices extends SourceServices {
  readonly user: string;
  readonly ui: UiProvider | undefined;
  readonly closing: AbortSignal;
  readonly publishers: Publishers;
  readonly trust: TrustAdmin;
  readonly stores: StoreAdmin;
  regrant(): Promise<void>;
}
