import { once } from 'node:events';
import { allGeneratedPositionsFor, LEAST_UPPER_BOUND, originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import CDP from 'chrome-remote-interface';
import { onTestFinished } from 'vitest';

/** A debugger that starts as Chrome's does, and speaks of places by the source map. */
export async function attach(url: string) {
  const client = await CDP({ target: url, local: true });
  onTestFinished(() => client.close());
  const { Debugger, Runtime } = client;
  const scripts = [];
  const logged = [];
  Debugger.scriptParsed((script) => scripts.push(script));
  Runtime.consoleAPICalled(({ type, args }) => logged.push([type, args[0].value]));
  const closed = once(client, 'disconnect');
  await Promise.all([Runtime.enable(), Debugger.enable()]);

  const bundle = () => scripts.find((script) => script.url === 'plugward:bundle');
  const map = () => new TraceMap(Buffer.from(bundle().sourceMapURL.split(',')[1], 'base64').toString());
  const placeOf = ({ location }) => {
    const { source, line } = originalPositionFor(map(), {
      line: location.lineNumber + 1,
      column: location.columnNumber,
    });
    return `${source?.split('/').at(-1)}:${line}`;
  };
  let frames = [];
  Debugger.paused(({ callFrames }) => {
    frames = callFrames;
  });

  return {
    client,
    scripts,
    logged,
    closed,
    map,
    stack: () => frames.map(placeOf),
    breakAt(file: string, line: number) {
      const source = map().sources.find((name) => name.endsWith(file));
      const [{ line: at, column }] = allGeneratedPositionsFor(map(), {
        source,
        line,
        column: 0,
        bias: LEAST_UPPER_BOUND,
      });
      return Debugger.setBreakpointByUrl({ url: bundle().url, lineNumber: at - 1, columnNumber: column });
    },
    /** Where it next pauses, after `act`. */
    async pauseAfter(act: () => unknown) {
      const paused = Debugger.paused();
      act();
      return placeOf((await paused).callFrames[0]);
    },
    async inFrame(expression: string) {
      const { callFrameId } = frames[0];
      const { result } = await Debugger.evaluateOnCallFrame({ callFrameId, expression, returnByValue: true });
      return result.value ?? result.description;
    },
  };
}
