import { z } from 'zod';
import { ASSERTION } from '../../policy/walk/stack-walk.ts';
import { LimitException } from '../common/errors.ts';
import { valueTooLarge } from '../runtime/values.ts';
import { type Capability, type Operation, operation } from './capability.ts';
import { enforce } from './guard.ts';
import { callLinked } from './linking.ts';
import type { Request } from './request.ts';
import { makeScope, readSpec, SCOPE_ACTIONS } from './scopes.ts';

/** These make their own checks, or only tell the plugin something. */
function core<Args extends unknown[]>(
  args: z.ZodType<Args>,
  act: (request: Request, ...args: Args) => unknown,
): Operation {
  return operation(args, (caller, ...given) => ({ demand: null, act: () => act(caller as Request, ...given) }));
}

const MAX_ARGUMENTS = 10_000;

const spec = z.string();
const name = z.string().max(1000);
const list = z.custom<unknown[]>(
  (args) => Array.isArray(args) && args.length <= MAX_ARGUMENTS,
  `A call takes at most ${MAX_ARGUMENTS} arguments`,
);

export const CORE_OPERATIONS: Capability = {
  waits: true,
  operations: {
    'core.demand': core(z.tuple([spec]), async (request, json) => {
      const spelled = readSpec(request.plugin, json);
      const demanded = await request.plugin.binder.bind(spelled, 'check');
      enforce({ chain: request.chain, action: 'demand', operation: 'demand()', demanded, shown: spelled.toJSON() });
    }),

    'core.isGranted': core(z.tuple([spec]), async (request, json) =>
      request.isGranted(await request.plugin.binder.bind(readSpec(request.plugin, json), 'check')),
    ),

    // So that a mistake shows where the scope is opened. The walk does not rely on it.
    'core.checkScope': core(z.tuple([z.enum(SCOPE_ACTIONS), spec]), async ({ plugin, chain }, action, json) => {
      await makeScope(plugin.binder, action, readSpec(plugin, json));
      if (action === 'assert') enforce({ chain, action, operation: 'assert()', demanded: ASSERTION });
    }),

    'core.link': core(z.tuple([name, name, list]), callLinked),

    'core.callback': core(z.tuple([z.number(), z.number(), list]), (request, call, index, args) =>
      request.instance.calls.callPassed(call, index, args, request),
    ),

    'core.refuseValue': core(z.tuple([z.enum(['size', 'depth'])]), ({ limits }, limit) => {
      throw valueTooLarge(limit, limits);
    }),

    'core.tooManyTimers': core(z.tuple([]), ({ instance, plugin, limits }) => {
      const message = `Plugin "${plugin.name}" set more than ${limits.timers} timers at once (limits.timers).`;
      instance.fail(new LimitException('ERR_LIMIT', message));
    }),
  },
};
