/** A callback may answer at once, although whoever calls it always gets a promise. */
export type Passed<Argument> = Argument extends (...args: infer Args) => Promise<infer Result>
  ? Argument | ((...args: Args) => Result)
  : Argument;

/** A function as the other side calls it: it gives a promise. */
export type Async<Fn> = Fn extends (...args: infer Args) => infer Result
  ? (...args: { [Index in keyof Args]: Passed<Args[Index]> }) => Promise<Awaited<Result>>
  : never;

/** A shared object or function. An object offers its methods alone, and each gives a promise. */
export type Reference<T> = Disposable &
  (T extends (...args: never[]) => unknown
    ? Async<T>
    : {
        readonly [Name in keyof T as Name extends
          | `_${string}`
          | symbol
          | 'then'
          | 'toJSON'
          | keyof typeof Object.prototype
          ? never
          : T[Name] extends (...args: never[]) => unknown
            ? Name
            : never]: Async<T[Name]>;
      });

/** What callers of a shared object or function must hold. `Spec` is the name of a permission set, or a literal. */
export interface ShareOptions<Spec> {
  /** Demanded of the whole chain of callers, at each call. */
  readonly demand?: Spec | undefined;
  /** Demanded of the immediate caller alone. */
  readonly linkDemand?: Spec | undefined;
}
