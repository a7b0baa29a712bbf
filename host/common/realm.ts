/** Set by load-plugward.cjs. A test runner gives each file a new realm, and the last one to load Plugward counts. */
const REALM = Symbol.for('plugward.realm');

/**
 * The application's globals: under Jest, those of the test file. Values for the application are made with these, so that
 * they compare equal to its own. Nothing is decided by them.
 */
export const applicationRealm = (): typeof globalThis => Reflect.get(globalThis, REALM)?.deref() ?? globalThis;
