import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TimerQueue } from '../../../../sandbox/guest/core/timer-queue.ts';

test('the timer queue gives entries in order, whatever is removed', () => {
  const plans = fc.array(fc.record({ due: fc.nat(20), removed: fc.boolean() }), { maxLength: 60 });
  const check = (plan) => {
    const queue = new TimerQueue();
    const entries = plan.map((entry, order) => ({ ...entry, order, position: -1 }));
    for (const entry of entries) queue.add(entry);
    for (const entry of entries) if (entry.removed) queue.remove(entry);
    const taken = [];
    for (let first = queue.first; first; first = queue.first) queue.remove(taken[taken.push(first) - 1]);
    expect(taken).toEqual(entries.filter(({ removed }) => !removed).sort((a, b) => a.due - b.due));
  };
  fc.assert(fc.property(plans, check), { seed: 2 });
});
