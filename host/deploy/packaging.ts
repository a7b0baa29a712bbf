export { openPackage, pack, verify } from '../packages/index.ts';
