import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runProgram, tempDir } from '../support.ts';

const dataDir = tempDir();
const app = (...args: string[]) =>
  runProgram(process.execPath, [join(ROOT, 'examples/apps/notes/app.js'), '--data-dir', dataDir, ...args]);
const saved = () => JSON.parse(readFileSync(join(dataDir, 'notes.json'), 'utf8')).notes;

test('each plugin does its job, and is refused what its trust does not cover', async () => {
  const { code, stdout, stderr } = await app();
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.match(/(?<=^ {2})(allowed|refused) .*/gm)).toEqual([
    expect.stringMatching(/^allowed {2}find "budget": .*I have not started/),
    'refused  write a note, which it has not asked for: search lacks {"notes":["write/searches"]}',
    'allowed  collect the tasks of work: ["send the budget to the board"]',
    'refused  collect those of the diary: todo lacks {"notes":["read/diary"]}',
    'allowed  weigh the words that it is handed: ["budget 2","board 2","todo 1"]',
    'allowed  have search count the notes: 4',
    'refused  read the diary itself: word-cloud lacks {"notes":["read/diary"]}',
    'refused  have search read for it: word-cloud lacks {"notes":["read"]}',
  ]);
  expect(saved().map(({ notebook }) => notebook)).toEqual(['work', 'work', 'diary', 'work/todo']);
});

test("its notes and a plugin's store last from one run to the next", async () => {
  expect((await app('add', 'work', 'TODO order paper')).code).toBe(0);
  expect((await app('todo')).stdout).toBe('send the budget to the board\norder paper\n');
});
