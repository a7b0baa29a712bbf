/** The application's environment variables, under the `environment` permission. */
export interface Environment {
  /** Undefined if the variable is not set. Throws SecurityException without `read` for this name. */
  get(name: string): Promise<string | undefined>;
  /** Needs `write` for this name. Only this plugin sees the change; undefined removes the variable. */
  set(name: string, value: string | undefined): Promise<void>;
}
