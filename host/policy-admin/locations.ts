import { join } from 'node:path';
import type { LevelName } from '../../policy/levels/default-policy.ts';

function sharedFolder(): string {
  if (process.platform === 'win32') return join(process.env.ProgramData ?? 'C:\\ProgramData', 'Plugward');
  return process.platform === 'darwin' ? '/Library/Application Support/Plugward' : '/etc/plugward';
}

/** A data folder that the application chose holds all three levels; the default one, only the user's. */
export function defaultPolicyFile(level: LevelName, dataDir: string, dataDirGiven: boolean): string {
  return join(dataDirGiven || level === 'user' ? dataDir : sharedFolder(), 'policy', `${level}.json`);
}
