import { createRequire } from 'node:module';
import * as globals from '@jest/globals';
import * as plugward from 'plugward';
import * as testing from 'plugward/testing';
import defineCases from './jest-cases.js';

defineCases(globals, plugward, testing);

globals.test('require and import give the same classes', () => {
  globals.expect(createRequire(import.meta.url)('plugward').SecurityException).toBe(plugward.SecurityException);
});
