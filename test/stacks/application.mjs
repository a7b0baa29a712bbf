import assert from 'node:assert/strict';
import { exercise } from './exercise.mjs';

exercise().then((text) => assert.equal(text, 'inside\n'));
