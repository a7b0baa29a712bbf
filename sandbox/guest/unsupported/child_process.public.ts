import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers(
  'child_process',
  'ChildProcess exec execFile execFileSync execSync fork spawn spawnSync',
  'Ask the application for a capability that does the job.',
);
