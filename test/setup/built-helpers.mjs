// Preloaded into each worker. The bundler and the database helper are started from the build, as in an installation:
// from source, each process would first spend as long again on stripping types.
import { registerHooks } from 'node:module';

const root = new URL('../../', import.meta.url).href;
const STARTERS = ['host/bundling/bundler/pool', 'host/database/helper-process'];

registerHooks({
  load(url, context, next) {
    const loaded = next(url, context);
    const name = STARTERS.find((each) => url === `${root}${each}.ts`);
    if (!name) return loaded;
    const built = JSON.stringify(`${root}dist/${name}.js`);
    return { ...loaded, source: String(loaded.source).replaceAll('import.meta.url', built) };
  },
});
