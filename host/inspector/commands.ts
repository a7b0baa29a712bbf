// What a debugger may ask of V8. Left out: profilers and heap snapshots, live edits, bindings and forced termination.

export type Params = Record<string, unknown>;

const DEBUGGER = `continueToLocation disable enable evaluateOnCallFrame getPossibleBreakpoints getScriptSource
  getStackTrace pause removeBreakpoint resume searchInContent setAsyncCallStackDepth setBlackboxedRanges
  setBlackboxPatterns setBreakpoint setBreakpointByUrl setBreakpointsActive setInstrumentationBreakpoint
  setPauseOnExceptions setReturnValue setSkipAllPauses setVariableValue stepInto stepOut stepOver`;
const RUNTIME = `awaitPromise callFunctionOn compileScript disable discardConsoleEntries enable evaluate
  getExceptionDetails getHeapUsage getIsolateId getProperties globalLexicalScopeNames releaseObject releaseObjectGroup
  runIfWaitingForDebugger`;

const ALLOWED = new Set([
  ...DEBUGGER.split(/\s+/).map((name) => `Debugger.${name}`),
  ...RUNTIME.split(/\s+/).map((name) => `Runtime.${name}`),
]);

/** isolated-vm makes a context of its own first, in which none of the guest's replacements is in force. */
export const PLUGIN_CONTEXT = 2;
/** The URLs of Plugward's own scripts. */
export const OWN_SCRIPTS = /^plugward:(?!bundle$)/;

/** The parameters to send in place of the debugger's, or undefined if the method is not allowed. */
export function allowedParams(method: string, given: Params): Params | undefined {
  if (!ALLOWED.has(method)) return undefined;
  // The command line API has the profiler, and a search of the heap.
  const { includeCommandLineAPI, contextId, executionContextId, uniqueContextId, ...params } = given;
  if (method === 'Runtime.evaluate') return { ...params, contextId: PLUGIN_CONTEXT };
  if (method === 'Debugger.setBlackboxPatterns') {
    return { ...params, patterns: [OWN_SCRIPTS.source].concat(params.patterns as string[]) };
  }
  const needsContext = /^Runtime\.(callFunctionOn|compileScript|globalLexicalScopeNames)$/.test(method);
  return needsContext && !params.objectId ? { ...params, executionContextId: PLUGIN_CONTEXT } : params;
}
