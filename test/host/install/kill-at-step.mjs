// Preloaded into the command line: it dies, as by kill -9, just before its KILL_AT-th change to the installed plugins.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

let steps = Number(process.env.KILL_AT);
for (const [owner, name] of [
  [fs.promises, 'rename'],
  [fs, 'rmdirSync'],
  [fs.promises, 'rm'],
]) {
  const real = owner[name];
  owner[name] = (path, ...rest) => {
    if (/[\\/](installed|trust)[\\/]/.test(path) && --steps === 0) process.kill(process.pid, 'SIGKILL');
    return real(path, ...rest);
  };
}
syncBuiltinESMExports();
