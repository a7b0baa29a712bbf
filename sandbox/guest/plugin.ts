/** The types of `plugward/plugin`, which exists only inside the sandbox. */
import type { PermissionLiteral } from '../../policy/permissions/permission-set.ts';
import type { FrameReport, RefusalReason, SecurityAction } from '../../policy/walk/security-exception.ts';
import type { Environment } from './types/environment.ts';
import type { FileIO } from './types/file-io.ts';
import type { IsolatedStorage } from './types/isolated-storage.ts';
import type { Async, Reference, ShareOptions } from './types/references.ts';
import type { Registry } from './types/registry.ts';
import type { Ui } from './types/ui.ts';

export type { Publisher, Zone } from '../../policy/evidence/evidence.ts';
export type { AccessListsLiteral } from '../../policy/permissions/kinds/access-lists.ts';
export type { StrongNameLiteral } from '../../policy/permissions/kinds/identity.ts';
export type { IsolatedStorageLiteral } from '../../policy/permissions/kinds/isolated-storage.ts';
export type { SecurityFlag } from '../../policy/permissions/kinds/security.ts';
export type { UiLiteral } from '../../policy/permissions/kinds/ui.ts';
export type { MisspeltKinds, OneOrMore, Slips } from '../../policy/permissions/permission-literal.ts';
export type { PermissionLiteral } from '../../policy/permissions/permission-set.ts';
export type { FrameReport, RefusalReason, ScopeAction, SecurityAction } from '../../policy/walk/security-exception.ts';
export type * from './types/environment.ts';
export type * from './types/file-io.ts';
export type * from './types/isolated-storage.ts';
export type * from './types/references.ts';
export type * from './types/registry.ts';
export type * from './types/ui.ts';

/** The name of a permission set, or a literal. */
export type Spec = string | PermissionLiteral;

/** Throws SecurityException unless this plugin, all its callers and the domain hold the permission. */
export declare function demand(spec: Spec): void;
/** Whether `demand` would pass here. The question is not audited. */
export declare function isGranted(spec: Spec): boolean;

/** While `fn` runs, demands that `spec` covers stop at this plugin. Needs the Assertion flag. */
export declare function assert<T>(spec: Spec, fn: () => T): T;
/** While `fn` runs, demands that overlap `spec` fail, also in the plugins that it calls. */
export declare function deny<T>(spec: Spec, fn: () => T): T;
/** While `fn` runs, demands outside `spec` fail, also in the plugins that it calls. */
export declare function permitOnly<T>(spec: Spec, fn: () => T): T;

/** Ties `fn` to the current callers and scopes, whoever calls it later. For queues and emitters written by hand. */
export declare function bind<F extends (...args: never[]) => unknown>(fn: F): F;

/** The functions of another plugin, or of one of the application's capabilities, as a plugin calls them. */
export type Linked<T> = {
  readonly [K in keyof T]: Async<T[K] extends { run: infer Run } ? Run : T[K]>;
};

/** A plugin named in the manifest's `uses` or `extends`, or one of the host's capabilities. */
// biome-ignore lint/suspicious/noExplicitAny: an untyped link may be called with anything
export declare function link<T = Record<string, (...args: any[]) => any>>(name: string): Linked<T>;

/**
 * Makes an object or function cross by reference, and outlive the call that passes it. An object offers its methods, and
 * nothing else. Disposing of the result ends the reference for all who hold it.
 */
export declare function share<T extends object>(target: T, options?: ShareOptions<Spec>): Reference<T>;

/**
 * Lets a callback that this plugin was passed, or each in an object, outlive its call, until it is disposed of. Throws
 * ERR_EXPIRED if that call has settled.
 */
export declare function keep<T extends object>(callback: T): T & Disposable;

/** Aborts when the application gives up on the call that is running. */
export declare function callSignal(): AbortSignal;

export declare const fileIO: FileIO;
export declare const isolatedStorage: IsolatedStorage;
export declare const registry: Registry;
export declare const environment: Environment;
export declare const ui: Ui;

/** The host refused an operation, which then had no effect. The message says what would fix it. */
export declare class SecurityException extends Error {
  readonly code: 'ERR_SECURITY';
  readonly action: SecurityAction;
  readonly reason: RefusalReason;
  readonly demanded: Spec;
  readonly plugin: string;
  readonly frames: readonly FrameReport[];
}

/** A store operation failed: `code` is ERR_QUOTA or one of the file system's, such as ENOENT. */
export declare class IsolatedStorageException extends Error {
  readonly code: string;
}

/** A limit was passed; `code` says of which kind. */
export declare class LimitException extends Error {
  readonly code: 'ERR_TIMEOUT' | 'ERR_MEMORY' | 'ERR_CRASH' | 'ERR_LIMIT';
}
