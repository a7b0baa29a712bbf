import type { ParseArgsConfig } from 'node:util';
import { nodeError } from '../helpers/errors.ts';

type Options = NonNullable<ParseArgsConfig['options']>;
type OptionToken = {
  kind: 'option';
  name: string;
  rawName: string;
  index: number;
  value?: string;
  inlineValue?: boolean;
};
type Token =
  OptionToken | { kind: 'positional'; index: number; value: string } | { kind: 'option-terminator'; index: number };

const failure = (code: string, message: string): TypeError => nodeError(TypeError, `ERR_PARSE_ARGS_${code}`, message);

function tokenize(args: readonly string[], options: Options): Token[] {
  const tokens: Token[] = [];
  let terminated = false;
  for (let at = 0; at < args.length; at++) {
    const index = at;
    const arg = args[at] as string;
    const option = (name: string, rawName: string, inline?: string): void => {
      const value = inline ?? (options[name]?.type === 'string' ? args[++at] : undefined);
      const inlineValue = value === undefined ? undefined : inline !== undefined;
      tokens.push({ kind: 'option', name, rawName, index, value, inlineValue });
    };
    if (terminated || arg === '-' || !arg.startsWith('-')) tokens.push({ kind: 'positional', index, value: arg });
    else if (arg === '--') {
      terminated = true;
      tokens.push({ kind: 'option-terminator', index });
    } else if (arg.startsWith('--')) {
      const equals = arg.indexOf('=', 3);
      if (equals < 0) option(arg.slice(2), arg);
      else option(arg.slice(2, equals), arg.slice(0, equals), arg.slice(equals + 1));
    } else {
      for (let position = 1; position < arg.length; position++) {
        const letter = arg.charAt(position);
        const name = Object.keys(options).find((long) => options[long]?.short === letter) ?? letter;
        const takesRest = options[name]?.type === 'string';
        option(name, `-${letter}`, (takesRest && arg.slice(position + 1)) || undefined);
        if (takesRest) break;
      }
    }
  }
  return tokens;
}

function check({ rawName, value, inlineValue }: OptionToken, option: Options[string] | undefined): void {
  if (!option) throw failure('UNKNOWN_OPTION', `Unknown option '${rawName}'`);
  const invalid = (problem: string): TypeError => failure('INVALID_OPTION_VALUE', `Option '${rawName}' ${problem}`);
  if (option.type === 'boolean' && value !== undefined) throw invalid('does not take an argument');
  if (option.type === 'string' && value === undefined) throw invalid('argument missing');
  if (!inlineValue && /^-./.test(value ?? '')) throw invalid('argument is ambiguous');
}

export function parseArgs(config: ParseArgsConfig = {}): object {
  const { args = process.argv.slice(2), strict = true, allowPositionals = !strict, allowNegative = false } = config;
  const options: Options = Object.assign(Object.create(null), config.options);
  const tokens = tokenize(args, options);
  const values: Record<string, unknown> = Object.create(null);
  const positionals: string[] = [];
  for (const token of tokens) {
    if (token.kind === 'positional') {
      if (!allowPositionals) throw failure('UNEXPECTED_POSITIONAL', `Unexpected argument '${token.value}'`);
      positionals.push(token.value);
    } else if (token.kind === 'option') {
      const negated = allowNegative && token.value === undefined && token.name.startsWith('no-');
      if (negated) token.name = token.name.slice(3);
      const option = options[token.name];
      if (strict) check(token, option);
      const value = token.value ?? !negated;
      values[token.name] = option?.multiple ? [...((values[token.name] as unknown[]) ?? []), value] : value;
    }
  }
  for (const [name, option] of Object.entries(options))
    if (option.default !== undefined) values[name] ??= option.default;
  return config.tokens ? { values, positionals, tokens } : { values, positionals };
}
