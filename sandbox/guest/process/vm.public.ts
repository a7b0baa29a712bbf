import { unsupported, unsupportedMembers } from '../helpers/unsupported.ts';

const REMEDY = 'A plugin has one context; use vm.runInThisContext or new Function.';

// biome-ignore lint/security/noGlobalEval: running text as a script is this module's job
const evaluate: (code: string) => unknown = globalThis.eval;

class Script {
  readonly #code: string;

  constructor(code: string) {
    this.#code = `${code}`;
    // Reports a syntax error now, as Node does, without running anything.
    Function(this.#code.replace(/^#!/, '//'));
  }

  runInThisContext(): unknown {
    return evaluate(this.#code);
  }
}
Object.assign(
  Script.prototype,
  unsupportedMembers('vm.Script', 'createCachedData runInContext runInNewContext', REMEDY),
);

export default {
  Script,
  createScript: (code: string): Script => new Script(code),
  runInThisContext: (code: string): unknown => evaluate(`${code}`),
  compileFunction: (code: string, parameters: string[] = []): unknown => Function(...parameters, code),
  isContext: (): boolean => false,
  constants: {},
  measureMemory: unsupported('vm.measureMemory'),
  ...unsupportedMembers('vm', 'createContext runInContext runInNewContext', REMEDY),
};
