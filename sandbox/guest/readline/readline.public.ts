import { withLazy } from '../helpers/lazy.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { LineReader } from './line-reader.internal.ts';

type Answer = (line: string) => void;
type Output = NodeJS.WritableStream | undefined;
type Done = () => void;

class Interface extends LineReader {
  question(query: string, options: { signal?: AbortSignal } | Answer, answer?: Answer): void {
    if (typeof options === 'function') this.ask(query, undefined, options);
    else this.ask(query, options.signal, answer as Answer);
  }
}

function send(output: Output, codes: string[], done?: Done): boolean {
  if (output)
    return output.write(
      codes
        .filter(Boolean)
        .map((code) => `\x1b[${code}`)
        .join(''),
      done,
    );
  if (done) runtime.nextTick(done);
  return true;
}

const step = (distance: number, back: string, forth: string): string =>
  distance ? `${Math.abs(distance)}${distance < 0 ? back : forth}` : '';

export default withLazy(
  {
    Interface,
    createInterface: (...args: ConstructorParameters<typeof Interface>) => new Interface(...args),
    clearLine: (output: Output, side: number, done?: Done) =>
      send(output, [side < 0 ? '1K' : side > 0 ? '0K' : '2K'], done),
    clearScreenDown: (output: Output, done?: Done) => send(output, ['0J'], done),
    cursorTo: (output: Output, x: number, y?: number | Done, done?: Done) =>
      typeof y === 'number' ? send(output, [`${y + 1};${x + 1}H`], done) : send(output, [`${x + 1}G`], y ?? done),
    moveCursor: (output: Output, dx: number, dy: number, done?: Done) =>
      send(output, [step(dx, 'D', 'C'), step(dy, 'A', 'B')], done),
    emitKeypressEvents: unsupported('readline.emitKeypressEvents'),
  },
  { promises: () => runtime.require('readline/promises') },
);
