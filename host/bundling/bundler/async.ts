// Edits to what esbuild makes of async functions. They rely on how it prints, and keep every line where it is.

/** Native `await` skips Promise.prototype.then, which is what carries the chain of callers. */
export const LOWERED = { 'async-await': false, 'async-generator': false, 'for-await': false, using: false };

const HELPER = /^( *var (__async\d*) = )(?=\(__this, __arguments, generator\) => \{$)/m;
const EMPTY_GENERATOR =
  /\bfunction( ?[\w$]*\(\) \{\n) *return __asyncGenerator\d*\(\w+, null, function\* \(\) \{\n *\}\);/g;
const PARAMETERS = String.raw`\((?:[^()\n"']|"[^"\n]{0,100}"){0,500}\)`;
const METHOD_NAME = String.raw`(?:[\w$#]{1,200}|"[^"\n]{0,200}"|\[[\w$.]{1,200}\])`;

/** Matches from where `async` stood. The functions only hand their work to the helper, so they hold no `await`. */
function wrappersOf(helper: string, onlyEmpty: boolean): RegExp {
  const call = String.raw`${helper}\(${onlyEmpty ? String.raw`\w+, null, function\* \(\) \{\n *\}\)` : ''}`;
  const body = String.raw`${PARAMETERS} \{\n *return ${call}`;
  const named = String.raw`\bfunction ?[\w$]{0,200}${body}`;
  const method = `(?<=^ {1,200}(?:static )?|[{,] )${METHOD_NAME}${body}`;
  return new RegExp(`${named}|${PARAMETERS} => ${call}|(?=[^ ])(?<= )${method}`, 'gm');
}

/** Hands async functions to the guest's runAsync, and lets code that asks still find that they are async. */
export function adaptAsync(code: string): string {
  // Packages write empty ones to get at the prototypes.
  const adapted = code.replace(EMPTY_GENERATOR, 'async function*$1\n');
  const helper = HELPER.exec(adapted)?.[2];
  if (!helper) return adapted;
  // The keyword costs a promise and two turns at each call, so all functions get it only if something may look.
  return adapted
    .replace(wrappersOf(helper, !code.includes('AsyncFunction')), 'async $&')
    .replace(HELPER, '$1__plugward.runAsync, __plugwardUnused = ');
}
