import { z } from 'zod';
import { ASSERTION } from '../../policy/walk/stack-walk.ts';
import { LimitException } from '../common/errors.ts';
import { valueTooLarge } from '../common/limits.ts';
import { type BuiltInCapability, type Operation, operation } from './capability.ts';
import { callLinked } from './linking.ts';
import { callReference } from './references.ts';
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

export const CORE_OPERATIONS: BuiltInCapability = {
  waits: true,
  operations: {
    'core.demand': core(z.tuple([spec]), async (request, json) => {
      const spelled = readSpec(request.guard.specs, json);
      const demanded = await request.plugin.binder.bind(spelled, 'check');
      request.guard.enforce({
        chain: request.chain,
        action: 'demand',
        operation: 'demand()',
        demanded,
        shown: spelled.toJSON(),
      });
    }),

    'core.isGranted': core(z.tuple([spec]), async (request, json) =>
      request.isGranted(await request.plugin.binder.bind(readSpec(request.guard.specs, json), 'check')),
    ),

    // So that a mistake shows where the scope is opened. The walk does not rely on it.
    'core.checkScope': core(z.tuple([z.enum(SCOPE_ACTIONS), spec]), async ({ guard, plugin, chain }, action, json) => {
      await makeScope(plugin.binder, action, readSpec(guard.specs, json));
      if (action === 'assert') guard.enforce({ chain, action, operation: 'assert()', demanded: ASSERTION });
    }),

    'core.link': core(z.tuple([name, name, list]), callLinked),

    'core.invoke': core(z.tuple([z.number(), name, list]), (request, id, method, args) =>
      callReference(request, request.requester.references.find(id), method, args),
    ),

    'core.keep': core(z.tuple([z.number()]), ({ requester }, id) => requester.references.keep(id)),

    'core.refuseValue': core(z.tuple([z.enum(['size', 'depth'])]), ({ limits }, limit) => {
      throw valueTooLarge(limit, limits);
    }),

    'core.tooManyTimers': core(z.tuple([]), ({ requester, plugin, limits }) => {
      const message = `Plugin "${plugin.name}" set more than ${limits.timers} timers at once (limits.timers).`;
      requester.fail(new LimitException('ERR_LIMIT', message));
    }),
  },
};
