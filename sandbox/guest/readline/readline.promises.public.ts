import { unsupported } from '../helpers/unsupported.ts';
import { LineReader } from './line-reader.internal.ts';

class Interface extends LineReader {
  question(query: string, options?: { signal?: AbortSignal }): Promise<string> {
    return new Promise((resolve, reject) => this.ask(query, options?.signal, resolve, reject));
  }
}

export default {
  Interface,
  createInterface: (...args: ConstructorParameters<typeof Interface>): Interface => new Interface(...args),
  Readline: unsupported('readline/promises.Readline'),
};
