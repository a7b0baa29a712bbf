import { unsupported, unsupportedMembers } from '../helpers/unsupported.ts';

export default Object.assign(
  unsupported('node:test'),
  unsupportedMembers(
    'test',
    'after afterEach before beforeEach describe expectFailure getTestContext it only run skip suite test todo',
  ),
);
