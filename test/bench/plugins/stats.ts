import { statSync } from 'node:fs';

export function stats(count, files) {
  for (let index = 0; index < count; index++) statSync(`files/${index % files}`);
}
