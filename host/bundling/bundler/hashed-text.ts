// The first release made these edits to a bundle before it took the hash, and policies hold such hashes. So they must
// stay exactly as they are. Their result is only hashed, and never runs.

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

export function hashedText(code: string): string {
  const adapted = code.replace(EMPTY_GENERATOR, 'async function*$1\n');
  const helper = HELPER.exec(adapted)?.[2];
  if (!helper) return adapted;
  return adapted
    .replace(wrappersOf(helper, !code.includes('AsyncFunction')), 'async $&')
    .replace(HELPER, '$1__plugward.runAsync, __plugwardUnused = ');
}
