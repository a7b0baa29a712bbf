import { Locator, type Positions } from '../../rewrite/positions.ts';
import { BUNDLE_URL } from '../../wire/messages.ts';

const POSITION = new RegExp(`${BUNDLE_URL}:(\\d+):(\\d+)`, 'g');
const errorText = Error.prototype.toString;

function headingOf(error: unknown): string {
  try {
    return Reflect.apply(errorText, error, []);
  } catch {
    return '<error>';
  }
}

/** Makes stacks give the plugin's own files and lines. `json` is called when the first stack is. */
export function mapStacks(json: () => string): void {
  let locator: Locator | undefined;
  const inSource = (position: string, line: string, column: string): string => {
    locator ??= new Locator(JSON.parse(json()) as Positions);
    const place = locator.locate(Number(line), Number(column));
    return place ? `${place.file}:${place.line}:${place.column}` : position;
  };
  const frameOf = (site: unknown): string => {
    const frame = `${site}`;
    try {
      // Bundles are run by eval, which V8 takes for the name of any function that has none.
      return frame.replace(POSITION, inSource).replace(/^(async )?(?:\w+\.)?eval \((?!eval at )(.*)\)$/, '$1$2');
    } catch {
      // Out of stack. The host maps what reaches it.
      return frame;
    }
  };
  const prepareStackTrace = (error: unknown, sites: unknown[]): string => {
    let stack = headingOf(error);
    for (let index = 0; index < sites.length; index++) stack += `\n    at ${frameOf(sites[index])}`;
    return stack;
  };
  Object.defineProperty(Error, 'prepareStackTrace', { value: prepareStackTrace, writable: true, configurable: true });
}
